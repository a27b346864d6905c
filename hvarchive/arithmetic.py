"""Arithmetic that a user writes as text, such as "lift / drag". It is never run as a program.

Python's parser gives the tree, and only numbers, names, operators and the functions below may be
in it. A step that has no value, such as a division by zero, gives NaN or an infinity.
"""

import ast
import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.errors import InputError

MOST_CHARACTERS = 2000

_MOST_DEPTH = 200
_CONSTANTS = {"pi": math.pi}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_OF_ONE = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "log2")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sin", "cos", "tan", "tanh")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
}
_OF_MANY = {"min": np.minimum, "max": np.maximum}
_SPELLINGS = str.maketrans({"^": "**", "\u2212": "-", "\u00d7": "*", "\u00b7": "*"})
# Words such as `lambda` and `yield` are ordinary names here, so the parser gets stand-ins.
_TOKEN = re.compile(
    r"`(?P<quoted>[^`]+)`|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[^\W\d]\w*)(?P<call>\s*\()?|(?P<sign>[-+*/%(),\s^\u2212\u00d7\u00b7]+)|(?P<other>.)",
    re.DOTALL,
)
_HINT = (
    "Use numbers, names, + - * / ** and brackets, and the functions "
    f"{', '.join([*_OF_ONE, *_OF_MANY])}. A name with spaces or signs goes in `backquotes`."
)


class Formula:
    """names: those that it needs a value for, in the order of their first appearance.

    >>> Formula("2 * lambda ^ 2").evaluate({"lambda": np.array([1.0, 3.0])}).tolist()
    [2.0, 18.0]
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
            raise InputError(
                f"a formula must be text of up to {MOST_CHARACTERS} characters, not {text!r:.80}."
            )
        self.text = text
        self._words: list[str] = []
        try:
            self._tree = ast.parse(_TOKEN.sub(self._stand_in, text).strip(), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal("is not complete arithmetic") from None
        self._check(self._tree, _MOST_DEPTH)
        self.names = [word for word in self._words if word not in _CONSTANTS]

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        """`values` has a number, or an array of them, for each of the names."""
        with np.errstate(all="ignore"):
            return np.asarray(self._value(self._tree, {**_CONSTANTS, **values}), np.float64)

    def is_linear(self) -> bool:
        """Tell whether it is a constant plus multiples of its names, by the way it is written."""
        return self._degree(self._tree) <= 1

    def _stand_in(self, token: re.Match[str]) -> str:
        if token["other"]:
            raise self._refusal(f"has the sign {token['other']!r}")
        if token["sign"]:
            return re.sub(r"\s", " ", token["sign"].translate(_SPELLINGS))
        if token["number"]:
            # As a double, so that a tower of powers overflows and does not run for ever.
            return f" {min(float(token['number']), 1e308)!r} "
        if token["call"]:
            if token["word"] not in _OF_ONE | _OF_MANY:
                raise self._refusal(f"calls {token['word']}, which is no function here")
            return f" {token['word']}("
        if (word := token["quoted"] or token["word"]) not in self._words:
            self._words.append(word)
        return f" _{self._words.index(word)} "

    def _check(self, node: ast.expr, depth: int) -> None:
        if not depth:
            raise self._refusal(f"has more than {_MOST_DEPTH} steps in a row")
        match node:
            case ast.Name() | ast.Constant():
                return
            case ast.BinOp(op=op) | ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                pass
            case ast.Call(func=ast.Name(id=name), args=[_], keywords=[]) if name in _OF_ONE:
                pass
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name in _OF_MANY:
                pass
            case ast.Call(func=ast.Name(id=name)) if name in _OF_ONE | _OF_MANY:
                raise self._refusal(f"gives {name} the wrong number of values")
            case _:
                raise self._refusal("is not complete arithmetic")
        for operand in _operands(node):
            self._check(operand, depth - 1)

    def _value(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        operands = [self._value(operand, values) for operand in _operands(node)]
        match node:
            case ast.Name(id=stand_in):
                return np.asarray(values[self._words[int(stand_in[1:])]], np.float64)
            case ast.BinOp(op=op) | ast.UnaryOp(op=op):
                return _OPERATORS[type(op)](*operands)
            case ast.Call(func=ast.Name(id=name)):
                is_of_one = name in _OF_ONE
                return _OF_ONE[name](*operands) if is_of_one else reduce(_OF_MANY[name], operands)
        return ast.literal_eval(node)

    def _degree(self, node: ast.expr) -> float:
        degrees = list(map(self._degree, _operands(node)))
        match node:
            case ast.Name(id=stand_in):
                return int(self._words[int(stand_in[1:])] not in _CONSTANTS)
            case ast.UnaryOp() | ast.BinOp(op=ast.Add() | ast.Sub()):
                return max(degrees)
            case ast.BinOp(op=ast.Mult()):
                return sum(degrees)
            case ast.BinOp(op=ast.Div()) if not degrees[1]:
                return degrees[0]
        return math.inf if any(degrees) else 0

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"{self.text!r:.120} {fault}. {_HINT}")


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp():
            return [node.left, node.right]
        case ast.UnaryOp():
            return [node.operand]
        case ast.Call():
            return node.args
    return []
