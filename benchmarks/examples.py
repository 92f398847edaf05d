"""Makes the generated parts of example_study/: python -m benchmarks.examples NAME"""

from __future__ import annotations

import argparse
import json
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import resfo

from benchmarks import field_decks, small_fields
from benchmarks.harness import EXAMPLES
from everest_spsa.cli import main as everest_spsa
from everest_spsa.init.deck.copy import read_meaning
from everest_spsa.init.deck.existing_wells import existing_wells
from everest_spsa.init.field import MapAxes, read_state
from everest_spsa.study import provenance
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import write_field
from forward_models.reservoir.restart_file import restart_step
from forward_models.reservoir.timeline import Timeline
from forward_models.simulator.run import simulate

# The examples use the wheel, which every installation has.
WHEEL = ("--simulator", "wheel")
FORECAST = ("--years", "4", "--step-months", "4")  # of the paths and the campaigns
_NZ, _NWELLS, _NCWMAX = 10, 16, 17  # places in a restart file's INTEHEAD

# For each placeholder price, per Sm3 and then per barrel or Mscf, the examples' own.
OWN_PRICES = {440: 450, -62.9: -12, 70: 72, -10: -1.5, 2: 2.2, -2.5: -2.7}


def edit(path: Path, pattern: str, text: str) -> None:
    """Change a figure in a file that `init` wrote, as its user would."""
    changed, count = re.subn(pattern, text, path.read_text())
    if not count:
        raise ValueError(f"{path} has no {pattern}")
    path.write_text(changed)


def to_the_end(study: Path) -> None:
    """Count a new study's cash by report steps to the end, with no fixed costs."""
    edit(study / "config.yml", r"--discounting \w+", "--discounting steps")
    fields = "economic_limit|operating_costs|abandonment_cost"
    edit(study / "prices.yml", rf"(?m)^({fields}):.*\n", "")


def own_prices(study: Path, per_year: float, well: float | None = None) -> None:
    """Put an operator's figures in the place of the placeholders, so the field pays."""
    path = study / "prices.yml"
    edit(path, r"\A#.*\n", "# Invented figures, for this example.\n")
    text = path.read_text()
    for old, new in OWN_PRICES.items():
        text = text.replace(f"value: {old},", f"value: {new},")
    if well:
        text = text.replace("value: 800000,", f"value: {well:.0f},")
    running = (
        "economic_limit: true\n"
        f"operating_costs: {{per_year: {per_year:.0f}, per_well_year: 80000}}\n"
        f"abandonment_cost: {3 * per_year:.0f}\n\n"
    )
    path.write_text(re.sub(r"\n+well_costs", f"\n\n{running}well_costs", text))


def portable(study: Path) -> None:
    """Keep this machine's paths out of a study; a deck that is gone is forgotten."""
    for path in study.rglob(provenance.NAME):
        record = json.loads(path.read_bytes())
        entries = record["files"].items()
        record["files"] = {
            entry.get("relative", name): entry
            for name, entry in entries
            if (path.parent / entry.get("relative", name)).exists()
        }
        path.write_text(json.dumps(record, indent=1) + "\n")


def shrink_restart(model: Path) -> None:
    """Cut the room for long paths out of a restart file, where it is only padding."""
    path = model / "HISTORY.UNRST"
    arrays = [(name, np.array(values)) for name, values in resfo.read(path)]
    header = dict(arrays)["INTEHEAD"]
    wells, room = header[_NWELLS], int(header[_NCWMAX])
    header[_NCWMAX] = kept = header[_NZ]  # the field's wells are vertical
    for n, (name, values) in enumerate(arrays):
        if name.strip() in ("ICON", "SCON", "XCON"):
            arrays[n] = name, values.reshape(wells, room, -1)[:, :kept].ravel()
    resfo.write(path, arrays)
    record = json.loads((model / provenance.NAME).read_bytes())
    record["files"][path.name] = provenance.fingerprint(path)
    (model / provenance.NAME).write_text(json.dumps(record, indent=1) + "\n")


def _with_deck(study: Path, make: Callable[[Path, Path], None]) -> None:
    """Make an example whose deck is in its own folder `deck`."""
    with tempfile.TemporaryDirectory() as name:
        make(Path(name, "deck"), Path(name, "study"))
        for path in Path(name, "study").rglob(provenance.NAME):
            path.write_text(path.read_text().replace("../deck/", "deck/"))
        shutil.copytree(Path(name, "study"), study)
        shutil.copytree(Path(name, "deck"), study / "deck")
    portable(study)


def path_study(deck: Path, study: Path, *words: str, rate: int = 100) -> None:
    """One new producer, whose every kilometre is dear."""
    everest_spsa(["init", str(deck), "--output", str(study), *FORECAST, *words])
    to_the_end(study)
    edit(study / "wells.yml", r"rate: \d+", f"rate: {rate}")
    edit(study / "wells.yml", r"bhp: \d+", "bhp: 170")
    edit(
        study / "prices.yml",
        r"value: (800000|200000, value_per_km: 300000)",
        "value: 2e6, value_per_km: 1.5e6",
    )


def campaign_study(deck: Path, study: Path, *words: str) -> None:
    """Up to three wells, which are dear, from one rig."""
    wanted = (
        "--producers",
        "2",
        "--injectors",
        "1",
        "--optimize",
        "rate,date,type,count",
    )
    everest_spsa(
        ["init", str(deck), "--output", str(study), *wanted, *FORECAST, *words]
    )
    to_the_end(study)
    edit(study / "prices.yml", "producer, value: 800000", "producer, value: 7e6")
    edit(study / "prices.yml", "injector, value: 800000", "injector, value: 5e6")
    edit(study / "wells.yml", r"drill_time: \d+", "drill_time: 90")


def horizontal(study: Path) -> None:
    def make(folder: Path, output: Path) -> None:
        path_study(small_fields.rim(folder), output, "--shape", "horizontal", *WHEEL)
        own_prices(output, 1.8e6)

    _with_deck(study, make)


def campaign(study: Path) -> None:
    def make(folder: Path, output: Path) -> None:
        deck, variants = small_fields.blocks(folder, range(4), layers=2)
        campaign_study(deck, output, *WHEEL, "--realizations", *map(str, variants))
        edit(output / "config.yml", r"max_simulations: \d+", "max_simulations: 160")
        own_prices(output, 4e6)

    _with_deck(study, make)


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
        step, axes = restart_step(folder / "FIRST", 1), MapAxes(np.zeros(2), np.eye(2))
        arrays = read_state(folder / "FIRST", step, meaning, axes)
        wells = existing_wells(Timeline.of(list(scan(folder / "FIRST.DATA")), []))
    write_field(study / "model" / "field.npz", meaning.units, 6, wells, arrays)


def mature_field(study: Path, coarse: bool = False) -> None:
    words = ("--step-months", "12") if coarse else WHEEL
    with tempfile.TemporaryDirectory() as folder:
        deck = field_decks.mature_field(Path(folder), coarse)
        everest_spsa(
            ["init", str(deck), "--output", str(study), "--producers", "4", *words]
        )
    to_the_end(study)
    if not coarse:  # the coarse twin is a benchmark, at the paper's prices
        own_prices(study, 4e6, well=9e5)
        shrink_restart(study / "model")
    edit(study / "wells.yml", r"rate: \d+", "rate: 95")
    edit(study / "wells.yml", r"bhp: \d+", "bhp: 14.7")
    portable(study)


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
        everest_spsa(["init", str(deck), *words, *(WHEEL if gas else ())])
    to_the_end(study)
    if gas:  # without, it is a benchmark, at the paper's prices
        own_prices(study, 2.5e6, well=9e5)
    portable(study)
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


MAKERS: dict[str, Callable[[Path], object]] = {
    "five_spot": five_spot,
    "five_spot_spe9": five_spot,
    "mature_field": mature_field,
    "robust": robust,
    "tutorial": small_fields.flood,
    "horizontal": horizontal,
    "campaign": campaign,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=MAKERS)
    for name in parser.parse_args().names:
        if MAKERS[name] is not five_spot:
            shutil.rmtree(EXAMPLES / name, ignore_errors=True)
        MAKERS[name](EXAMPLES / name)


if __name__ == "__main__":
    main()
