"""report.html: one file that needs nothing beside it."""

from __future__ import annotations

import base64
import io
import shlex
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from everest_spsa.report import figures, sections, well_figures, wording
from everest_spsa.report.answer import Answer
from everest_spsa.report.perforations import joined, perforations
from everest_spsa.report.review.sections import Review
from everest_spsa.report.survey import measured
from everest_spsa.report.verdict import verdict
from everest_spsa.results.economics import percentiles
from everest_spsa.results.money import significant
from forward_models.plan import rigs
from forward_models.plan.model import Plan
from forward_models.reservoir.field import VOLUME_UNIT


@dataclass(frozen=True)
class _Volumes:
    """Writes volumes of oil in thousands where they are large."""

    scale: float
    unit: str

    def __call__(self, volume: float) -> str:
        return significant(volume / self.scale, 3)


@matplotlib.rc_context({"text.parse_math": False})  # names are the user's text
def page(answer: Answer, review: Review) -> str:
    results = answer.results
    plan, field = results.best_plan, results.field
    variants = answer.alternatives
    others = [results.laid(variant.plan) for variant in variants]
    simplified = results.laid(answer.simplified.plan) if answer.simplified else None
    spread, volume = _spread(answer), VOLUME_UNIT[field.units] if field else "volume"
    added = answer.extras.contributions if answer.extras else []
    large = any(abs(one.field_oil) + one.own_oil >= 1e4 for one in added)
    large |= any(abs(one.field_oil) >= 1e4 for _, one in answer.worth_of_actions)
    pictures = _pictures(answer, others, simplified, spread) | review.pictures()
    along = [
        sections.section(well, number, field)
        for well in plan.drilled
        for number, bore in enumerate(well.bores)
        if field and bore.stretches
    ]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    return templates.get_template("report.html.j2").render(
        name=results.config.folder.name,
        config=shlex.quote(str(results.config.path)),
        results=results,
        answer=answer,
        review=review,
        verified=answer.verified,
        verdict=verdict(answer),
        increment=answer.increment,
        money=answer.money,
        npv_money=answer.npv_money,
        words=wording,
        count=len(results.realizations),
        plan=plan,
        first_day=field.report_dates[0] if field and field.report_dates else None,
        over_start=results.npv(results.best) - results.npv(results.start),
        economics=None if plan.is_base_case else answer.increment.economics,
        volume=volume,
        oil=_Volumes(1e3, f"thousand {volume}") if large else _Volumes(1, volume),
        drilling=_drilling(answer) if "timeline" in pictures else [],
        depths=joined(perforations(plan, field)),
        measured=measured(plan, field),
        simplified=simplified,
        simplified_depths=simplified and joined(perforations(simplified, field)),
        simplified_measured=simplified and measured(simplified, field),
        others=list(zip(well_figures.LETTERS, variants, others, strict=False)),
        spread=spread,
        base_npv=results.mean(results.bases.npvs) if results.bases else None,
        failed=[e for e in results.history.evaluations if e.score.failed],
        pictures={name: _image(figure) for name, figure in pictures.items()},
        sections=list(map(_image, along)),
    )


def _pictures(
    answer: Answer, others: list[Plan], simplified: Plan | None, spread: dict[str, Any]
) -> dict[str, Figure]:
    results = answer.results
    plan, field = results.best_plan, results.field
    found = {"progress": figures.progress(results, answer.money)}
    if field:
        start = results.laid(results.plan(results.start.controls))
        found["map"] = well_figures.well_map(plan, start, others, field)
    if any(well.vertical for well in plan.drilled):
        found["completions"] = well_figures.completions(plan, simplified, field)
    if field and any(well.date for well in plan.drilled):
        first, *_, last = field.report_dates
        found["timeline"] = well_figures.timeline(plan, first, last)
    if not plan.is_base_case and (runs := results.runs(results.best)):
        found["production"] = figures.production(answer, runs)
    if not plan.is_base_case and (flow := answer.increment.economics):
        found["cash_flow"] = figures.cash_flow(flow, answer.money)
    if spread:
        found["realizations"] = figures.realizations(answer, spread["marks"])
    return found


def _drilling(answer: Answer) -> list[tuple[Any, ...]]:
    """Give each well's name, rig, first day of drilling and first day of flow."""
    plan, field = answer.results.best_plan, answer.results.field
    assert field
    rig_of, rows = rigs.assignment(plan) or {}, []
    for well in plan.drilled:
        ready = well.date or field.report_dates[0]
        spud = ready - timedelta(well.spec.drill_time)
        rows.append((well.name, rig_of.get(well.name), spud, ready))
    return sorted(rows, key=lambda row: row[-1])


def _spread(answer: Answer) -> dict[str, Any]:
    results, weights = answer.results, answer.results.weights
    if len(weights) == 1 or results.best_plan.is_base_case:
        return {}
    npvs = results.npvs(results.start), results.npvs(results.best)
    rows = zip(results.realizations, weights / weights.sum(), *npvs, strict=True)
    found: dict[str, Any] = {
        "marks": percentiles(answer.npvs, weights),
        "rows": list(rows),
    }
    if (gains := answer.increment.gains) is not None:
        found["loss"] = float(np.average(gains < 0, weights=weights))
        found["drilling"] = answer.has_rival and percentiles(gains, weights)
    return found


def _image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=140, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
