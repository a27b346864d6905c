"""The errors that users can cause or must act on. Each message names the cause and the remedy."""


class HvarchiveError(Exception):
    """The base of them all. The command prints the message and exits with `exit_code`."""

    exit_code = 1


class InputError(HvarchiveError, ValueError):
    """An argument, a setting or a file is wrong. Nothing was changed."""

    exit_code = 2


class VerificationError(HvarchiveError):
    """A fresh computation disagrees with what the archive holds."""


class MissingExtraError(HvarchiveError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, extra: str) -> None:
        super().__init__(extra)
        self.extra = extra

    def __str__(self) -> str:
        return (
            f"this needs the {self.extra!r} extra. "
            f"In the hvarchive checkout, run: pip install '.[{self.extra}]'"
        )
