"""What a check is. Each yields what it finds, or raises an InputError."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from everest_spsa.study.config import Study


class Advice(str):
    """A finding that does not stop a run."""


Check = Callable[[Study], Iterator[str]]
