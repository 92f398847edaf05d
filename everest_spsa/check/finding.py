"""What a check is. It yields errors and `Advice`, or raises an InputError."""

from collections.abc import Callable, Iterator

from everest_spsa.study.config import Study


class Advice(str):
    """A finding that does not stop a run."""


Check = Callable[[Study], Iterator[str]]
