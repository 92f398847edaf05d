"""Writes a proposal as a study's three files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from everest_spsa.init.proposal.config_file import config_text
from everest_spsa.init.proposal.prices_file import prices_text
from everest_spsa.init.proposal.rendering import render
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.study.placeholders import VERTICAL_WELL


def write_files(
    proposal: Proposal,
    folder: Path,
    realizations: Sequence[int],
    seconds: float,
    simulator: str,
) -> None:
    """`realizations` is empty for a single deck. One simulation takes `seconds`."""
    texts = {
        "config.yml": config_text(proposal, realizations, seconds, simulator),
        "wells.yml": render(
            "wells.yml", proposal, vertical_cost=VERTICAL_WELL["value"]
        ),
        "prices.yml": prices_text(proposal),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
