"""The number of this release. The build, the command and the daemon all read it here."""

__version__ = "0.3.0"
