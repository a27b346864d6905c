"""Reading the means and standard deviations of predictions, or refusing them by row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import is_number, read_number, read_points
from hvarchive.arrays import Floats
from hvarchive.errors import InputError


def check_predictions(mean: Floats, std: Floats) -> None:
    if len(std) != len(mean) or (len(mean) and std.shape != mean.shape):
        raise InputError(
            f"mean has the shape {mean.shape}, but std has {std.shape}. Give each of them one row "
            "for each candidate, with one value for each objective."
        )
    for name, values, is_right, wanted in (
        ("mean", mean, np.isfinite(mean), "a finite number"),
        ("standard deviation", std, (std >= 0) & (std < np.inf), "finite, and not negative"),
    ):
        if not is_right.all():
            row, axis = np.argwhere(~is_right)[0]
            raise InputError(
                f"in row {row}, the {name} of objective {axis + 1} is {values[row, axis]}, but "
                f"must be {wanted}. Drop or correct that row."
            )


def common_deviation(mean: Floats, std: Any) -> Floats | None:
    """Return a deviation for each value of `mean`, if one number was given for them all."""
    is_single = is_number(std) or getattr(std, "shape", None) == ()
    return np.full(mean.shape, read_number(std, "std")) if is_single else None


@contextmanager
def reading(argument: str) -> Iterator[None]:
    """Say which of the two tables a refusal is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"in {argument}, {error}") from None


def read_predictions(
    mean: Any, std: Any, objectives: int, names: Sequence[str] | None
) -> tuple[Floats, Floats]:
    with reading("mean"):
        means = read_points(mean, objectives, names)
    if (deviations := common_deviation(means, std)) is None:
        with reading("std"):
            deviations = read_points(std, objectives, names)
    check_predictions(means, deviations)
    return means, deviations
