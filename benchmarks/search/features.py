"""The ensemble search with the wells' features, without them, and with false ones.

The cases are written as studies, so that the plugin finds the features itself.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import page
from benchmarks.models.tracer import STEPS, Flood, Source, smooth
from benchmarks.search.ensembles import REALIZATIONS
from benchmarks.store import stored
from everest_spsa.init.field import choose_starts, mean_arrays, quality_map
from everest_spsa.plugin.features import EndState, write_end_state
from everest_spsa.plugin.problem import Domain, Variables
from everest_spsa.search.base import Score
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array, Block, Problem
from forward_models.reservoir.field import ExistingWell, Field, write_field
from forward_models.reservoir.grid import store_grid

SEEDS, BUDGET = range(5), 200
VARIANTS = ("with features", "without", "shuffled")
CELL, LAYER, TOP = 50.0, 5.0, 2000.0  # metres; the features do not depend on them


@dataclass(frozen=True)
class Model:
    """One realization on a box grid. Arrays are [i, j, k], and `oil` is mobile."""

    permeability: Array
    oil: Array
    end: EndState
    wells: Sequence[Source]

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        active, (nx, ny, nz) = self.permeability > 0, self.permeability.shape
        xy = (np.moveaxis(np.indices((nx, ny)), 0, 2) + 0.5) * CELL
        top = np.broadcast_to(TOP + LAYER * np.arange(nz, dtype="f4"), active.shape)
        oil, kh = (LAYER * a.sum(axis=2) for a in (self.oil, self.permeability))
        arrays = {"drillable": active, "common": active, "xy": xy, "map_xy": xy}
        arrays |= {"top": top, "bottom": top + LAYER, "mobile_oil": self.oil}
        arrays |= {"oil": oil, "kh": kh, "quality": quality_map(oil, kh)}
        for name in ("layer_log_permeability", "layer_oil", "layer_sealed"):
            arrays[name] = np.zeros(nz)
        wells = [
            ExistingWell(f"OLD{n}", _type(rate), [(i + 1, j + 1)])
            for n, (i, j, rate) in enumerate(self.wells)
        ]
        write_field(folder / "field.npz", "METRIC", 9, wells, arrays)
        pillars = np.zeros((nx + 1, ny + 1, 2, 3))
        pillars[..., :2] = (
            CELL * np.indices((nx + 1, ny + 1)).T.swapaxes(0, 1)[:, :, None]
        )
        pillars[:, :, 1, 2] = 2 * TOP
        depths = top[..., None, None, None] + LAYER * np.indices((2, 2, 2), "f4")[0]
        along_axes = np.stack([self.permeability] * 3, axis=3)
        store_grid(folder, pillars, depths, active, along_axes, np.ones(active.shape))
        write_end_state(folder, self.end)


def _type(rate: float) -> str:
    return "injector" if rate > 0 else "producer"


def write_ensemble(folder: Path, models: Sequence[Model]) -> None:
    fields = []
    for number, model in enumerate(models):
        model.write(folder / f"realization-{number}")
        fields.append(Field(folder / f"realization-{number}/field.npz"))
    arrays = mean_arrays(field.arrays() for field in fields)
    write_field(folder / "field.npz", "METRIC", 9, fields[-1].wells, arrays)


def problem_of(
    folder: Path, rates: Sequence[float], multipliers: int = 0, more: str = ""
) -> Problem:
    """Return vertical wells that start where `init` would put them; cells from 1."""
    entries = "".join(
        f"  - {{name: W{n}, type: {_type(rate)}, bhp: 100, diameter: 0.2{more}}}\n"
        for n, rate in enumerate(rates)
    )
    wells = folder / "wells.yml"
    wells.write_text(f"field: field.npz\nmin_spacing: 1\nwells:\n{entries}")
    field = Field(folder / "field.npz")
    usable = np.asarray(field["drillable"].any(axis=2))
    cells, _ = choose_starts(
        field["quality"], field["xy"], usable, field.wells, len(rates)
    )
    rows = []
    for n, cell in enumerate(cells):
        for axis, start, size in zip("ij", cell, field.shape, strict=False):
            rows.append((f"well_{axis}.W{n}", start, 1, size))
        rows += [(f"wpimult.W{n}.{k + 1}", 1, 0, 1) for k in range(multipliers)]
    names, *box = zip(*rows, strict=True)
    start, lower, upper = np.array(box, dtype=float)
    domain = Domain(list(names), start, lower, upper, lower > 0, upper > 0)
    return Variables(domain, wells).problem()


@dataclass(frozen=True)
class FeatureCase:
    """`npv` takes a point and a realization."""

    problem: Problem
    npv: Callable[[Array, int], float]
    realizations: int = 1

    def mean(self, point: Array) -> float:
        return float(np.mean([self.npv(point, r) for r in range(self.realizations)]))


def _sands(rng: np.random.Generator, shape: tuple[int, int]) -> list[Array]:
    known = 0.8 * smooth(rng, shape, 1.8)
    return [np.exp(known + smooth(rng, shape, 2)) for _ in range(REALIZATIONS)]


def _bodies(rng: np.random.Generator, shape: tuple[int, int]) -> list[Array]:
    return [np.where(rock > 1.6, 5, 0.3) for rock in _sands(rng, shape)]


TRACED = {
    "sands": (_sands, [-0.012] * 3),
    "bodies": (_bodies, [-0.015, -0.015, 0.02]),
}


def traced(name: str, folder: Path) -> FeatureCase:
    """Three wells on 40 realizations of the tracer model."""
    (make, rates), (nx, ny) = TRACED[name], (26, 14)
    old = [(2, 2, 1), (nx - 3, 7, 1), (nx // 2, ny - 2, -0.025), (nx - 2, 1, -0.025)]
    rocks = make(np.random.default_rng(5), (nx, ny))
    floods, models = [Flood(rock, old, history=STEPS) for rock in rocks], []
    for rock, flood in zip(rocks, floods, strict=True):
        first, last = (water.reshape(nx, ny, 1) for water in flood.base_case())
        end = EndState(0 * first, first - last)  # the model keeps no pressure
        models.append(Model(rock[..., None], 1 - first, end, old))
    write_ensemble(folder, models)

    def npv(point: Array, realization: int) -> float:
        i, j = point.astype(int).reshape(-1, 2).T - 1
        return floods[realization].npv(list(zip(i, j, rates, strict=True)))

    return FeatureCase(problem_of(folder, rates), npv, REALIZATIONS)


def _shuffled(site: Block, seed: int) -> Block:
    """Return `site` with each cell given the features of a random other one."""
    features, sites = site.features, site.choices
    assert features and sites is not None
    others = np.random.default_rng(seed).permutation(sites)
    other = dict(zip(map(tuple, sites), others, strict=True))

    def elsewhere(points: Array) -> Array:
        moved = points.copy()
        moved[:, site.indices] = [
            other.get(tuple(cell), cell) for cell in points[:, site.indices]
        ]
        return features(moved)

    return replace(site, features=elsewhere)


def _variant(problem: Problem, variant: str, seed: int) -> Problem:
    blocks = list(problem.blocks)
    for n, block in enumerate(blocks):
        if block.features and variant == "without":
            blocks[n] = replace(block, features=None)
        elif block.features and variant == "shuffled":
            blocks[n] = _shuffled(block, seed)
    return replace(problem, blocks=tuple(blocks))


def _answer(task: FeatureCase, problem: Problem, seed: int) -> float:
    """Drive the ensemble search, and return the mean NPV of its answer."""
    points, numbers = [problem.start], {problem.key(problem.start): 0}
    ensemble = Ensemble(np.ones(task.realizations))
    search = EnsembleSearch(
        problem, ensemble, [seed], lambda point: numbers.get(problem.key(point))
    )
    asked = [(problem.start, r) for r in range(task.realizations)]
    rows: list[tuple[int, int, float]] = []
    while asked:
        for point, realization in asked:
            if numbers.setdefault(problem.key(point), len(points)) == len(points):
                points.append(point)
            loss = -task.npv(point, realization)
            rows.append((numbers[problem.key(point)], realization, loss))
        plan, each, losses = map(np.array, zip(*rows, strict=True))
        whole = np.flatnonzero(np.bincount(plan) == task.realizations).tolist()
        scores = {n: Score.of(losses[plan == n].mean()) for n in whole}
        data = (np.array(points), plan, each, losses[:, None])
        seen, room = Observations(*data, scores, [], len(rows)), BUDGET - len(rows)
        asked = search.ask(seen, room, None, BUDGET) if room > 0 else []
    return -min(scores.values()).value


def row(name: str, task: FeatureCase) -> list[str]:
    """Return the start's mean NPV, and that of the answers under each variant."""

    def answers(variant: str) -> list[float]:
        return [_answer(task, _variant(task.problem, variant, s), s) for s in SEEDS]

    means = [stored("features", v, name, partial(answers, v)) for v in VARIANTS]
    start = task.mean(task.problem.start)
    return [name, f"{start:.1f}", *(page.mean(values, 1) for values in means)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(name, traced(name, Path(folder, name))) for name in TRACED]
    page.publish("features", page.table(["case", "start", *VARIANTS], rows))
