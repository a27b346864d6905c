"""The files that each evaluation is given: those of `folder`, and the templates."""

import codecs
import hashlib
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hvarchive.errors import InputError
from hvarchive.files.text.decoding import decode_text
from hvarchive.question.question import wrong
from hvarchive.study.evaluation import job, placeholders
from hvarchive.study.folders import LOCK_NAME
from hvarchive.study.reading.values import read_bytes

MOST_FILES = 10_000

_SUFFIX = ".template"
_OWN_FILES = (job.DESIGN_FILE, job.STDOUT_FILE, job.STDERR_FILE)
_REMEDY = "Check its path, which starts from the study file's folder"
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")


@dataclass
class InputFiles:
    """The fields are those of `Evaluator`."""

    templates: dict[str, str] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    scripts: list[str] = field(default_factory=list)


def read_input_files(
    table: dict[str, Any], outputs: Collection[str], study_file: Path, data_dir: Path | None
) -> tuple[InputFiles, str | None]:
    """Return the files, and a digest of those that are copied as they are.

    `outputs` are not copied, since one that is left from a run by hand would pass for a result.
    """
    files, home, given = InputFiles(), study_file.parent, table.get("template", [])
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise wrong("template", "a file's name, or a list of names", given)
    templates = [(Path(name).name.removesuffix(_SUFFIX) or _SUFFIX, home / name) for name in names]
    folder = table.get("folder")
    if folder is not None and not (isinstance(folder, str) and folder and "\0" not in folder):
        raise wrong("folder", 'a folder\'s name, like "case"', folder)
    root = Path(os.path.realpath(home / (folder or "")))
    try:
        for path in _walk(root, data_dir and data_dir.resolve()) if folder else ():
            name = str(path.relative_to(root))
            if path.suffix == _SUFFIX and path.is_file():
                templates.append((name.removesuffix(_SUFFIX), path))
            elif name not in (*_OWN_FILES, *outputs):
                _add_copy(files, name, path, root)
            if len(files.copies) + len(files.links) + len(templates) > MOST_FILES:
                raise InputError(
                    f"folder in [evaluate] has more than {MOST_FILES:,} files. Move what the "
                    "simulator only reads elsewhere, and leave a symbolic link to it."
                )
        _add_templates(files, templates, home)
        # Beside the study file there are also its logs and fronts, which change with every run.
        return files, None if folder and home.resolve().is_relative_to(root) else _digest(files)
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename}, for [evaluate]: {error.strerror}. {_REMEDY}."
        ) from None


def _walk(folder: Path, data_dir: Path | None) -> Iterator[Path]:
    """Yield each folder before its files. The data folders of studies are left out."""
    for path in sorted(folder.iterdir()):
        if path.is_symlink() or path.is_file():
            yield path
        elif path.is_dir() and path != data_dir and not (path / LOCK_NAME).exists():
            yield path
            yield from _walk(path, data_dir)


def _add_copy(files: InputFiles, name: str, path: Path, root: Path) -> None:
    if not path.is_symlink():
        files.copies[name] = str(path)
        return
    # A link within the folder must lead to the copy, and any other to where it led before.
    target = Path(os.path.realpath(path))
    is_inner = target.is_relative_to(root)
    files.links[name] = os.path.relpath(target, path.parent) if is_inner else str(target)


def _add_templates(files: InputFiles, templates: list[tuple[str, Path]], home: Path) -> None:
    sources: dict[str, Path] = {}
    for name, path in templates:
        place = f"the template {os.path.relpath(path, home)} in [evaluate]"
        data = read_bytes(path, place, _REMEDY)
        is_folder = name in files.copies and Path(files.copies[name]).is_dir()
        if name in _OWN_FILES or is_folder or not sources.setdefault(name, path).samefile(path):
            raise InputError(f"{place} would overwrite another {name}. Rename it.")
        files.copies.pop(name, None)
        files.links.pop(name, None)
        if (text := _text_of(data)) is None:
            files.copies[name] = str(path)
        else:
            files.templates[name] = text
            files.scripts += [name] * bool(path.stat().st_mode & 0o100)


def _text_of(data: bytes) -> str | None:
    """Line ends and encoding stay, except that UTF-16 is recoded. A binary file has no text."""
    if b"\0" not in data:
        return data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    with suppress(InputError):
        text = decode_text(data, "")
        # An array of small integers decodes too, but has neither a mark nor a placeholder.
        is_marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if not _CONTROL.search(text) and (
            is_marked or re.search(rf"\{{ *{placeholders.WORD}", text)
        ):
            return text
    return None


def _digest(files: InputFiles) -> str | None:
    contents = dict(files.links)
    for name, source in files.copies.items():
        if Path(source).is_file():
            with Path(source).open("rb") as file:
                contents[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return (
        hashlib.sha256(ascii(sorted(contents.items())).encode()).hexdigest() if contents else None
    )
