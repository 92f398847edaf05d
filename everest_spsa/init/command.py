"""`everest-spsa init`: from the user's decks to a study that runs as it stands."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from pathlib import Path

import numpy as np

from everest_spsa.init.quality import choose_starts, quality_map
from everest_spsa.init.realization import Prepared, Request, prepare
from everest_spsa.init.reservoir_state import Ensemble
from everest_spsa.init.study_files import new_wells, write_study
from everest_spsa.maps import quality_picture
from everest_spsa.study.run_paths import avoid_spaces
from forward_models.errors import InputError, SimulationError
from forward_models.reservoir.deck import Swap, scan
from forward_models.reservoir.field import ExistingWell, Field, write_field

SPARE_WELLS = 10
_LENIENT = (
    "If the model holds without them, a recent Flow or the wheel can ignore them: "
    "add --simulator-options=--parsing-strictness=low.\n"
)


def require_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: exists, and is left as it is. Give a new --output."
        )


def init(
    decks: Sequence[Path],
    output: Path,
    producers: int = 1,
    injectors: int = 0,
    years: float = 10,
    step_months: int = 1,
    variants: Sequence[Path] = (),
    restart: bool = True,
    simulator: str | None = None,
    options: Sequence[str] = (),
    say: Callable[[str], None] = print,
) -> None:
    """Write the study. It is built beside `output` and appears there only if whole."""
    if producers + injectors < 1:
        raise InputError("--producers and --injectors: ask for at least one well.")
    if simulator and "/" in simulator:
        simulator = str(Path(simulator).absolute())
    if simulator and len(simulator.split()) > 1:
        raise InputError(
            "--simulator: Everest cannot pass a path with spaces. Use PATH."
        )
    require_unused(output)
    cases = _cases(decks, variants)
    output = output.resolve()
    output.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(
        tempfile.mkdtemp(prefix=f"{output.name}-unfinished-", dir=output.parent)
    )
    work = scratch / "study"
    room = producers + injectors + SPARE_WELLS
    request = Request(years, step_months, room, restart, simulator, options, say)
    try:
        models = _prepare_all(cases, work / "model", request)
        field = _shared_field(models, work / "model" / "field.npz")
        taken = {well.name.upper()[:8] for well in field.wells}
        wells = list(new_wells(models[0], producers, injectors, taken))
        usable = np.asarray(field["common"].any(axis=2))
        cells, spacing = choose_starts(
            field["quality"], field["xy"], usable, field.wells, len(wells)
        )
        for well, (i, j) in zip(wells, cells, strict=True):
            well |= {"i": i, "j": j}
            say(f"{well['type']} {well['name']} starts at ({i}, {j})")
        write_study(work, decks[0].name, models, wells, spacing, options)
        quality_picture(field, wells, work / "quality.png")
        work.replace(output)
    except SimulationError as error:
        advice = _LENIENT if "Unsupported keywords" in str(error) else ""
        raise SimulationError(
            f"{error}\n{advice}The deck as it was simulated is kept in {scratch}."
        ) from None
    except BaseException:
        shutil.rmtree(scratch)
        raise
    scratch.rmdir()
    avoid_spaces(output / "config.yml")


def _cases(decks: Sequence[Path], variants: Sequence[Path]) -> list[tuple[Path, Swap]]:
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
    used = set()

    def swap(named: Path) -> Path:
        def shared(path: Path) -> int:
            pairs = zip(path.parts[::-1], named.parts[::-1], strict=False)
            return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

        alike = [path for path in files if path.name == named.name]
        used.update(alike)
        return max(alike, key=shared, default=named)

    named = {piece.target.name for piece in scan(deck, swap) if piece.target}
    if not used:
        raise InputError(
            f"--realizations {variant}: holds no file that {deck.name} includes. "
            f"Name it as the one it replaces: {', '.join(sorted(named)) or 'none'}."
        )
    return swap


def _prepare_all(
    cases: Sequence[tuple[Path, Swap]], folder: Path, request: Request
) -> list[Prepared]:
    if len(cases) == 1:
        return [prepare(*cases[0], folder, request)]

    def one(number: int) -> Prepared:
        return prepare(*cases[number], folder / f"realization-{number}", request)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        models = list(pool.map(one, range(len(cases))))
    facts = [
        (m.meaning.shape, m.meaning.units, f"history to {m.start}") for m in models
    ]
    for number, own in enumerate(facts):
        for expected, found in zip(facts[0], own, strict=True):
            if found != expected:
                raise InputError(
                    f"{cases[number][0]}: realization {number} has {found} and the "
                    f"first {expected}. They must share grid size, units and history."
                )
    return models


def _shared_field(models: Sequence[Prepared], path: Path) -> Field:
    """Give the field that the optimizer goes by; an ensemble's is written here."""
    if len(models) > 1:
        ensemble = Ensemble()
        wells: dict[str, ExistingWell] = {}
        for model in models:
            field = Field(model.folder / "field.npz")
            ensemble.add(field.arrays())
            for well in field.wells:
                cells = wells.setdefault(well.name, well).cells
                cells += [cell for cell in well.cells if cell not in cells]
        arrays = ensemble.arrays()
        arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
        write_field(path, field.units, field.room, list(wells.values()), arrays)
    return Field(path)
