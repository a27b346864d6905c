"""An archive's members at one moment, with what is worked out from them only when needed."""

from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from hvarchive.archive.axes import nearest_floats
from hvarchive.arrays import Ids
from hvarchive.engines.base import Engine
from hvarchive.geometry.region.boxes import region_boxes
from hvarchive.geometry.region.expectation import BoxTable


class FrontCache:
    """Its arrays are shared, and must not be changed or handed out."""

    def __init__(self, engine: Engine) -> None:
        self.members: tuple[Ids, NDArray[Any]] = engine.members()
        self._corner = engine.reference

    @property
    def has_boxes(self) -> bool:
        return "boxes" in vars(self)

    @cached_property
    def boxes(self) -> BoxTable:
        points, corner = nearest_floats(self.members[1]), nearest_floats(self._corner)
        return BoxTable(*region_boxes(points, corner))
