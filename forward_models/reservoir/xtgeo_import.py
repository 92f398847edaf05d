"""Imports xtgeo without its kriging library, which takes most of a second to load."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Deferred(ModuleType):
    """Stands for a module, and imports it when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def import_xtgeo() -> Any:
    deferred = sys.modules.setdefault("gstools", _Deferred("gstools"))
    try:
        return import_module("xtgeo")
    finally:
        if isinstance(deferred, _Deferred) and sys.modules.get("gstools") is deferred:
            del sys.modules["gstools"]
