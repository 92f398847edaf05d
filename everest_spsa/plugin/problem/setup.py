"""What a config asks for, in terms that no release of ropt or Everest changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from everest_spsa.plugin.problem.ranking import Ranking
from everest_spsa.search.problem import Array, Mask


@dataclass(frozen=True)
class Domain:
    """All the controls, scaled as the optimizer sees them.

    `linear` holds the input constraints' matrix, and their lower and upper bounds.
    """

    names: list[str]
    start: Array
    lower: Array
    upper: Array
    integer: Mask
    enabled: Mask
    linear: tuple[Array, Array, Array] | None = None
    to_user: Callable[[Array], Array] = np.asarray
    from_user: Callable[[Array], Array] = np.asarray


@dataclass(frozen=True)
class Limits:
    max_functions: int | None
    max_batches: int | None
    max_iterations: int | None
    parallel: bool


@dataclass(frozen=True)
class Setup:
    """An optimization, without the options of our own."""

    domain: Domain
    ranking: Ranking
    seed: list[int]
    limits: Limits
