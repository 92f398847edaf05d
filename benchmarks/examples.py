"""Makes the generated parts of example_study/: python -m benchmarks.examples NAME"""

from __future__ import annotations

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from benchmarks import field_decks
from benchmarks.harness import EXAMPLES
from everest_spsa.cli import main as everest_spsa
from everest_spsa.init.deck_facts import read_meaning
from everest_spsa.init.quality import quality_map
from everest_spsa.init.reservoir_state import read_state
from everest_spsa.study import provenance
from forward_models.reservoir.field import write_field
from forward_models.simulator.run import simulate


def edit(path: Path, pattern: str, text: str) -> None:
    """Change a figure in a file that `init` wrote, as its user would."""
    changed, count = re.subn(pattern, text, path.read_text())
    if not count:
        raise ValueError(f"{path} has no {pattern}")
    path.write_text(changed)


def five_spot(study: Path) -> None:
    """Give a hand-written deck its field file and its case with no injector."""
    deck = (study / "model" / "CASE.DATA").read_text()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "infill.sch").touch()
        (folder / "BASE.DATA").write_text(deck)
        simulate(folder / "BASE")
        for ending in ("SMSPEC", "UNSMRY"):
            shutil.copy(folder / f"BASE.{ending}", study / "model")
        # The injector is there from the first day, so that day's state is wanted.
        first_day = deck.replace("\nGRID\n", "\nGRID\nINIT\n").replace("30*30", "0.001")
        first_day = first_day.replace(
            "\nSCHEDULE\n", "\nSCHEDULE\nRPTRST\n BASIC=2 /\n"
        )
        (folder / "FIRST.DATA").write_text(first_day)
        simulate(folder / "FIRST")
        meaning = read_meaning(folder / "FIRST.DATA")
        arrays, _ = read_state(folder / "FIRST", meaning)
    arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
    wells = [well.existing() for well in meaning.wells]
    write_field(study / "model" / "field.npz", meaning.units, 6, wells, arrays)


def mature_field(study: Path, coarse: bool = False) -> None:
    # The examples use the wheel, which every installation has.
    words = ["--step-months", "12"] if coarse else ["--simulator", "wheel"]
    with tempfile.TemporaryDirectory() as folder:
        deck = field_decks.mature_field(Path(folder), coarse)
        everest_spsa(
            ["init", str(deck), "--output", str(study), "--producers", "4", *words]
        )
    edit(study / "wells.yml", r"rate: \d+", "rate: 95")
    edit(study / "wells.yml", r"bhp: \d+", "bhp: 14.7")
    provenance.write(study / "model", ())


def robust(study: Path, seeds: range = range(10), gas: bool = True) -> None:
    with tempfile.TemporaryDirectory() as folder:
        deck, variants = field_decks.uncertain_field(Path(folder), seeds, gas)
        words = [
            "--output",
            str(study),
            "--years",
            "3",
            "--step-months",
            "3",
            "--realizations",
            *map(str, variants),
        ]
        everest_spsa(["init", str(deck), *words, *["--simulator", "wheel"] * gas])
    for realization in (study / "model").glob("realization-*"):
        provenance.write(realization, ())
    risk = study / "config_cvar.yml"
    shutil.copy(study / "config.yml", risk)
    edit(
        risk,
        r"\A(#.*\n)+",
        "# config.yml for the risk-averse: it raises the mean of the worst 30%.\n",
    )
    edit(risk, r"\n  options:\n", "\n  cvar: {percentile: 0.3}\n  options:\n")
    edit(risk, r"journal\.jsonl", "journal_cvar.jsonl")
    edit(
        risk,
        r"\nenvironment:\n",
        "\nenvironment:\n  output_folder: everest_output_cvar\n",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "name", choices=["five_spot", "five_spot_spe9", "mature_field", "robust"]
    )
    name = parser.parse_args().name
    if name.startswith("five_spot"):
        five_spot(EXAMPLES / name)
    else:
        shutil.rmtree(EXAMPLES / name, ignore_errors=True)
        (robust if name == "robust" else mature_field)(EXAMPLES / name)


if __name__ == "__main__":
    main()
