"""The checks that the tables of a study file share."""

from pathlib import Path
from typing import Any

from hvarchive.errors import InputError
from hvarchive.question.question import wrong

_FILE_BYTES = 2**26


def read_bytes(path: Path, what: str, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {what}: {reason}. {remedy}.") from None
    if len(data) > _FILE_BYTES:
        raise InputError(f"{what} is larger than {_FILE_BYTES >> 20} MiB. {remedy}.")
    return data


def inner_path(name: Any, key: str, table: str = "evaluate") -> str:
    """Check the path of a file in an evaluation's folder, and return it in its plain form."""
    is_text = isinstance(name, str) and name and "\0" not in name and "{" not in name
    if not is_text or Path(name).is_absolute() or ".." in Path(name).parts:
        raise wrong(key, 'a file in the evaluation\'s folder, like "job.dat"', name, table)
    return str(Path(name))
