"""What a Well holds of its path."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Shape:
    """What the search chooses of a path, beside its position."""


@dataclass(frozen=True)
class Bore:
    """A main bore or a lateral, in one realization."""
