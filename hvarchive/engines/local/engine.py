"""The kernel as an `Engine`. Inheriting its methods saves a Python call on every one."""

from hvarchive.engines.base import Engine
from hvarchive.engines.local.kernel import Kernel


class LocalEngine(Kernel, Engine):
    name = "local"
    is_compiled = True
