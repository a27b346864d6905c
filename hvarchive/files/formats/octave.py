"""Parsing the text that Octave's `save` writes by default, into what a MATLAB file would give.

Each value starts with a line `# name:`, has further keywords such as `# type:` and `# rows:`, and
then its numbers. The parts of a structure, a cell array or an object follow as values of their own.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError

START = re.compile(r"(?:#.*\n|\n){0,8}# name: .+\n# type: ")

_KEYWORD = re.compile(r"# (\w+): (.*)")
_CELL_ELEMENT = "<cell-element>"
_NUMBERS = re.compile(
    r"(?:float |null_)?(?:(complex|bool|u?int\d+) ?)?(diagonal )?(?:scalar|matrix)?"
)
# A range or a diagonal matrix takes a few lines, however large it is.
_MOST_IMPLIED_CELLS = 1 << 24

Named = tuple[str, NDArray[Any] | None]


@dataclass
class _Value:
    line: int
    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords["type"].removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keywords:
            return tuple(map(int, self.lines[0].split()))
        return tuple(int(self.keywords.get(key, 1)) for key in ("rows", "columns"))


def read_variables(text: str, source: str, first_line: int) -> Iterator[Named]:
    """Yield each array, a structure's fields as `result.F`, and None for any other value."""
    values = _values(text, first_line)
    for value in values:
        try:
            found = list(_arrays(value.name, value, values))
        except (ValueError, LookupError, ArithmeticError, TypeError, RecursionError):
            raise InputError(
                f"{source}, line {value.line}: Octave's variable {value.name[:40]} is damaged or "
                "cut short. Copy or save it again."
            ) from None
        # A handle to a nested function is followed by parts that it does not count.
        if value.name != _CELL_ELEMENT:
            yield from found


def _values(text: str, first_line: int) -> Iterator[_Value]:
    value, lines = None, enumerate(text.split("\n"), first_line)
    for number, line in lines:
        keyword = _KEYWORD.fullmatch(line)
        if keyword and keyword[1] == "name":
            if value:
                yield value
            value = _Value(number, keyword[2].strip())
        elif value and keyword:
            value.keywords[keyword[1]] = keyword[2].strip()
            is_text = value.keywords.get("type", "").endswith("string")
            if is_text and keyword[1] == "length" and keyword[2].isdecimal():
                value.lines.append(_string(lines, int(keyword[2][:18])))
        elif value and line.strip() and not line.startswith("#"):
            value.lines.append(line)
    if value:
        yield value


def _string(lines: Iterator[tuple[int, str]], length: int) -> str:
    """Take a string by its length in bytes, since its lines may look like anything."""
    taken = []
    for _, line in lines:
        taken.append(line)
        length -= len(line.encode()) + 1
        if length < 0:
            break
    return "\n".join(taken)


def _arrays(name: str, value: _Value, following: Iterator[_Value]) -> Iterator[Named]:
    def parts(count: int) -> Iterator[_Value]:
        for _ in range(count):
            if (part := next(following, None)) is None:
                raise ValueError
            yield part

    if value.kind == "scalar struct":
        for part in parts(int(value.keywords["length"])):
            yield from _arrays(f"{name}.{part.name}", part, following)
    elif value.kind == "lazy_index":
        for part in parts(1):
            yield from _arrays(name, part, following)
    elif value.kind.endswith("string"):
        yield name, None if "ndims" in value.keywords else np.array(value.lines, str).squeeze()
    else:
        count = math.prod(value.shape) if value.kind == "cell" else value.keywords.get("length", 0)
        for part in parts(int(count)):
            list(_arrays(name, part, following))
        matrix = _matrix(value)
        yield name, None if matrix is None else matrix.squeeze()


def _matrix(value: _Value) -> NDArray[Any] | None:
    if value.kind in ("range", "double_range"):
        return _range(*map(float, value.lines[0].split()[:3]))
    if value.kind == "permutation matrix":
        order = np.array(value.lines, np.intp) - 1
        if len(order) ** 2 > _MOST_IMPLIED_CELLS:
            return None
        rows = np.eye(len(order))[order]
        return rows.T if value.keywords["orient"] == "c" else rows
    match, shape = _NUMBERS.fullmatch(value.kind), value.shape
    if not match or len(shape) > 2 or (match[2] and math.prod(shape) > _MOST_IMPLIED_CELLS):
        return None
    # With its dimensions on a line, an array is written column by column.
    by_columns = "ndims" in value.keywords
    numbers = _numbers(" ".join(value.lines[by_columns:]).replace("NA", "NaN"), match[1])
    if not match[2]:
        return numbers.reshape(shape, order="F" if by_columns else "C")
    matrix = np.zeros(shape, numbers.dtype)
    matrix[np.diag_indices(min(shape))] = numbers.reshape(min(shape))
    return matrix


def _numbers(text: str, kind: str | None) -> NDArray[Any]:
    if kind == "complex":
        return np.array(re.sub("[(,)]", " ", text).split(), np.float64).view(np.complex128)
    if kind == "bool":
        return np.array(text.split(), np.float64).astype(bool)
    return np.array(text.split(), kind or np.float64)


def _range(base: float, limit: float, step: float) -> NDArray[Any] | None:
    # Like Octave, count 0:0.1:0.3 as four values though the third step overshoots by rounding.
    slack = 3 * np.finfo(np.float64).eps * max(abs(base), abs(limit))
    steps = (limit - base) / step + slack / abs(step) if step else math.inf
    if not abs(steps) < _MOST_IMPLIED_CELLS:
        return None
    values = base + step * np.arange(math.floor(steps) + 1)
    return np.asarray(values.clip(min(base, limit), max(base, limit)))
