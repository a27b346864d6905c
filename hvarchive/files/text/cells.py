"""One cell of a table: numbers as programs and people spell them, and text that stays text."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Scalar = str | int | float | bool | None

UNCALCULATED = "#UNCALCULATED"
"""What stands for a workbook's formula that has no stored result."""

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
_FAILED_FORMULA = re.compile(
    rf"#(div/0|value|num|ref|null|spill|calc)!|#name\?|err:\d\d\d|{UNCALCULATED}", re.IGNORECASE
)
_MICROSOFT_NAN = re.compile(r"[-+]?(nan\(\w*\)|1\.#(ind|qnan|snan)0*)", re.IGNORECASE)
_MICROSOFT_INFINITY = re.compile(r"([-+]?)(1\.#inf0*|\u221e)", re.IGNORECASE)
# Fortran writes D or Q for the exponent's E, and no letter at all before three digits.
_FORTRAN = re.compile(r"([-+]?\d*\.\d+|[-+]?\d+\.)(?:[dDqQ]([-+]?\d+)|([-+]\d{3}))")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,'\u2019\u00a0\u202f])\d{3}(?:\1\d{3})*(\.\d*)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECORATED = re.compile(
    r"""[-+]?[$\u20ac\u00a3\u00a5(]\s?-?\d[\d.,]*\)?    # $5, (5)
      | [-+]?\d[\d.,]*\s?[-%$\u20ac\u00a3\u00a5]        # 5%, 5-
      | [-+]?\d[\d.,]*\s[^\d\s]{1,6}                    # 5 ms
      | [-+]?\d+[.,]\d+[^\W\d]{1,6}                     # 5.1ms
      | [-+]?\d+\s+[-+]?\d+([.,]\d+)?                   # 1 234, or numbers split at a decimal comma
    """,
    re.VERBOSE,
)
_TYPOGRAPHIC_MARKS = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")
_SWAP_MARKS = str.maketrans(".,", ",.")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
# A leading zero or a bare exponent, as in 007 and 12e34, more likely belongs to a code.
_FLOAT = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+([eE][-+]?[0-9]+)?|[eE][-+][0-9]+)")
_TRUTH = {"true": True, "false": False}
_FORMULA_STARTS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")
# Where semicolons are the custom, a spreadsheet starts a new cell here, whatever the quotes.
FORMULA_INSIDE = re.compile(r'[;\n](?=[ \t"]*[-=+@])')


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark. Unless it `is_certain`, 1,234 is not taken to be a thousand."""

    decimal: str = "."
    is_certain: bool = False

    def number(self, cell: str) -> float | None:
        """Return the cell's number, NaN if it is missing, or None if it is something else."""
        text = cell.strip()
        if not text.isascii():
            text = text.translate(_TYPOGRAPHIC_MARKS)
        if "_" in text:
            return None
        if self.decimal == ",":
            text = text.translate(_SWAP_MARKS)
        try:
            return float(text)
        except ValueError:
            pass
        if is_missing(text) or _MICROSOFT_NAN.fullmatch(text):
            return math.nan
        if match := _MICROSOFT_INFINITY.fullmatch(text):
            return float(f"{match[1]}inf")
        if match := _FORTRAN.fullmatch(text):
            return float(f"{match[1]}e{match[2] or match[3]}")
        match = _GROUPED.fullmatch(text)
        if match and (self.is_certain or not _COULD_BE_THOUSANDS.fullmatch(text)):
            return float(text.replace(match[1], ""))
        return None

    def value(self, cell: str) -> Scalar:
        """Type a payload cell. Only what is plainly a number or a truth value stops being text."""
        text = cell.strip()
        if _INTEGER.fullmatch(text) and abs(int(text)) < 2**63:
            return int(text)
        pointed = text.translate(_SWAP_MARKS) if self.decimal == "," else text
        if _FLOAT.fullmatch(pointed) and math.isfinite(float(pointed)):
            return float(pointed)
        return _TRUTH.get(text.lower(), text or None)


POINT = NumberStyle(".")
COMMA = NumberStyle(",")


def cell_text(value: Any) -> str:
    """Spell a value of a typed file as a table would, so that the same rules apply to both."""
    if type(value) is str or type(value) is float:
        return str(value)
    if isinstance(value, list | dict):
        return "nested"
    return "" if value is None else json.dumps(value, default=str)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or is_failed_formula(cell)


def is_failed_formula(cell: str) -> bool:
    return bool(_FAILED_FORMULA.fullmatch(cell.strip()))


def is_spelled_gap(cell: str) -> bool:
    """Tell whether the cell says that its value is missing, rather than being empty."""
    return bool(cell.strip()) and is_missing(cell)


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number with either decimal mark."""
    return not is_missing(cell) and (POINT.number(cell), COMMA.number(cell)) != (None, None)


def is_meant_as_number(cell: str) -> bool:
    """Like `is_number`, but also for "5 ms" or "$5", which must not pass for mere labels."""
    return is_number(cell) or bool(_DECORATED.fullmatch(cell.strip()))


def is_whole(cell: str) -> bool:
    """Tell whether the cell is spelled as an integer."""
    return bool(_INTEGER.fullmatch(cell.strip()))


def decimal_evidence(cells: Iterable[str]) -> tuple[NumberStyle | None, str | None]:
    """Return the style that some cell proves, and the first cell like 1,234, which proves none."""
    proven, doubtful = None, None
    for cell in map(str.strip, cells):
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            if "," in cell:
                doubtful = doubtful or cell
            continue
        styles = [style for style in (POINT, COMMA) if style.number(cell) is not None]
        if len(styles) == 1:
            if "." in cell and "," in cell:
                return NumberStyle(styles[0].decimal, is_certain=True), None
            proven = proven or styles[0]
    return proven, doubtful


def protect_text(text: str) -> str:
    """Mark text with the spreadsheets' apostrophe if it could pass for a formula or a number."""
    is_plain = POINT.value(text) == text and not text.startswith(_FORMULA_STARTS)
    return text if is_plain and not is_number(text) else f"'{text}"


def protected_value(cell: str, style: NumberStyle = POINT) -> Scalar:
    """Type a cell of a file whose text went through `protect_text`."""
    return cell[1:] if cell.startswith("'") else style.value(cell)
