"""What a check is. It yields errors and `Advice`, or raises an InputError."""

from collections.abc import Callable, Iterator

from everest_spsa.study.config import Study


class Advice(str):
    """A finding that does not stop a run."""


class FailsAtOnce(str):
    """An error on which the simulator stops the first simulation, so a run may try."""


Check = Callable[[Study], Iterator[str]]
