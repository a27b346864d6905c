"""Argument parsing and printing. The work itself is done by the other packages."""
