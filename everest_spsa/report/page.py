"""report.html: one file that needs nothing beside it."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from everest_spsa.report import figures
from everest_spsa.report.money import Money
from everest_spsa.report.perforations import Perforation
from everest_spsa.report.results import Results
from everest_spsa.search.problem import Array
from forward_models.plan.model import Well


def percentiles(values: Array, weights: Array) -> dict[str, float]:
    """Give P90, P50 and P10 as the oil industry does: P90 is exceeded 9 times in 10."""
    order = np.argsort(values)
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return {
        f"P{p}": float(np.interp(1 - p / 100, shares, values[order]))
        for p in (90, 50, 10)
    }


def layer_text(well: Well) -> tuple[str, str]:
    """Say which layers are open, and how far, and which are shut."""
    asked = dict(well.layers)
    opened = _ranges({c.k: c.multiplier for c in well.connections})
    shut = _ranges({k: 1 for k, share in asked.items() if not share})
    return opened or "none: not drilled", shut or "none"


def _ranges(shares: dict[int, float]) -> str:
    """Write `1-4, 7, 8`, or with every share if some layer is only partly open."""
    parts = []
    partly = any(share < 1 for share in shares.values())
    runs = groupby(enumerate(shares), lambda pair: (pair[1] - pair[0], shares[pair[1]]))
    for (_, share), run in runs:
        layers = [str(k) for _, k in run]
        span = "-".join(dict.fromkeys([layers[0], layers[-1]]))
        if partly:
            parts.append(f"{span} ({float(f'{100 * share:.2g}'):g}%)")
        else:
            parts += [span] if len(layers) > 2 else layers
    return ", ".join(parts)


def _image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=140, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def page(results: Results, table: Sequence[Perforation]) -> str:
    money, gains = Money.of(results), results.gains(results.best)
    npv, weights = results.npv(results.best), results.weights
    pictures = {
        "progress": figures.progress(results, money),
        "multipliers": figures.multipliers(results),
    }
    if results.field:
        pictures["map"] = figures.well_paths(results, results.field)
    if profiles := results.best_profiles():
        pictures["production"] = figures.production(results, profiles)
    spread: dict[str, Any] = {}
    if len(weights) > 1:
        marks = percentiles(results.npvs(results.best), weights)
        pictures["realizations"] = figures.realizations(results, money, marks)
        loss = None if gains is None else float(np.average(gains < 0, weights=weights))
        rows = (
            results.realizations,
            results.npvs(results.start),
            results.npvs(results.best),
        )
        spread = {"marks": marks, "loss": loss, "rows": list(zip(*rows, strict=True))}
    starts = results.plan(results.start).wells
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    return templates.get_template("report.html.j2").render(
        results=results,
        money=money,
        name=results.config.folder.name,
        npv=npv,
        over_start=npv - results.npv(results.start),
        over_nothing=results.mean_gain(),
        wells=[
            (well, start, *layer_text(well))
            for well, start in zip(results.plan(results.best).wells, starts, strict=True)
        ],
        table=table,
        spread=spread,
        failed=[e for e in results.history.evaluations if e.score.failed],
        pictures={name: _image(figure) for name, figure in pictures.items()},
    )
