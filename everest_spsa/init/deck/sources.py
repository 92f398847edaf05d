"""Which deck, and which files in the place of its includes, make each realization."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from everest_spsa.study.deck_text import most_alike
from forward_models.errors import InputError
from forward_models.limits import MAX_REALIZATIONS
from forward_models.reservoir.deck import Swap, scan


def sources(decks: Sequence[Path], variants: Sequence[Path]) -> list[tuple[Path, Swap]]:
    if (count := len(variants or decks)) > MAX_REALIZATIONS:
        raise InputError(
            f"{count} realizations are more than the limit of {MAX_REALIZATIONS}. Give "
            "fewer decks, or fewer --realizations."
        )
    if not variants:
        return [(deck, Path) for deck in decks]
    if len(decks) > 1:
        raise InputError("--realizations goes with one deck. Give decks or folders.")
    return [(decks[0], _variant(decks[0], variant)) for variant in variants]


def _variant(deck: Path, variant: Path) -> Swap:
    """Let a folder's files, or one file, stand in for the deck's of the same name."""
    if not variant.exists():
        raise InputError(f"--realizations {variant}: no such folder or file.")
    files = sorted(variant.rglob("*")) if variant.is_dir() else [variant]
    files = [path for path in files if path.is_file()]

    def swap(named: Path) -> Path:
        return most_alike(named, files) or named

    named = {piece.target for piece in scan(deck, swap) if piece.target}
    if named.isdisjoint(files):
        names = ", ".join(sorted({path.name for path in named})) or "none"
        raise InputError(
            f"--realizations {variant}: holds no file that {deck.name} includes. "
            f"Name it as the one it replaces: {names}."
        )
    return swap
