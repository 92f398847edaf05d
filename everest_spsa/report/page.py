"""report.html: one file that needs nothing beside it."""

from __future__ import annotations

import base64
import io
import shlex
from collections.abc import Iterator
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from everest_spsa.report import exports, figures, well_figures, wording
from everest_spsa.report.answer import Answer, verdict
from everest_spsa.results import sensitivity
from everest_spsa.results.economics import OIL, percentiles
from everest_spsa.results.money import significant
from forward_models.plan.model import Plan
from forward_models.reservoir.field import VOLUME_UNIT


@matplotlib.rc_context({"text.parse_math": False})  # names are the user's text
def page(answer: Answer, live: bool) -> str:
    """Return the HTML of the report on `answer`. A `live` page reloads itself."""
    results = answer.results
    plan, field, flows = results.best_plan, results.field, results.flows(results.best)
    variants = answer.alternatives
    others = [results.laid(variant.plan) for variant in variants]
    simplified = results.laid(answer.simplified.plan) if answer.simplified else None
    spread, volume = _spread(answer), VOLUME_UNIT[field.units] if field else "volume"
    added = answer.extras.contributions if answer.extras else []
    in_thousands = any(abs(one.field_oil) + one.own_oil >= 1e4 for one in added)
    in_thousands |= any(abs(one.field_oil) >= 1e4 for _, one in answer.worth_of_actions)
    oil_price = sensitivity.oil_price(flows[0]) if flows else None
    ranges = []
    if oil_price and results.objective_is_mean:
        ranges = list(_price_ranges(answer, oil_price))
    pictures = _pictures(answer, others, simplified, spread)
    sections = [
        well_figures.section(well, number, field)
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
        live=live,
        oil_price=oil_price,
        oil_price_varies=results.prices and len(results.prices.prices.get(OIL, [])) > 1,
        price_ranges=ranges,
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
        oil=lambda amount: significant(amount / 1e3 if in_thousands else amount, 3),
        oil_unit=f"thousand {volume}" if in_thousands else volume,
        drilling=well_figures.drilling(plan, field),
        exports=exports,
        simplified=simplified,
        others=list(zip(well_figures.LETTERS, variants, others, strict=False)),
        spread=spread,
        base_npv=results.mean(results.bases.npvs) if results.bases else None,
        failed=[e for e in results.history.evaluations if e.score.failed],
        pictures={name: _image(figure) for name, figure in pictures.items()},
        sections=list(map(_image, sections)),
    )


def _pictures(
    answer: Answer, others: list[Plan], simplified: Plan | None, spread: dict[str, Any]
) -> dict[str, Figure]:
    results, money = answer.results, answer.money
    plan, field = results.best_plan, results.field
    found = {"progress": figures.progress(results, money)}
    if field:
        start = results.laid(results.plan(results.start.controls))
        found["map"] = well_figures.well_map(plan, start, others, field)
    if any(well.vertical for well in plan.drilled):
        found["completions"] = well_figures.completions(plan, simplified, field)
    if field and (rows := well_figures.drilling(plan, field)):
        found["timeline"] = well_figures.timeline(rows, field)
    if not plan.is_base_case and (runs := results.runs(results.best)):
        found["production"] = figures.production(answer, runs)
    if not plan.is_base_case and (flow := answer.increment.economics):
        found["cash_flow"] = figures.cash_flow(flow, money)
    if spread:
        found["realizations"] = figures.realizations(answer, spread["marks"])
    if results.flows(results.best) and (bars := sensitivity.sensitivities(results)):
        found["tornado"] = figures.tornado(bars, results.mean_gain() or 0, money)
    if field and (sites := answer.opportunity):
        found["opportunity"] = well_figures.opportunity_map(sites, plan, field, money)
    return found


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
    """Return `figure` as a PNG in a data URL."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=140, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _price_ranges(answer: Answer, price: float) -> Iterator[dict[str, Any]]:
    """Yield a table row for each range of oil prices, with the plan that leads in it.

    `price` is today's oil price.
    """
    results = answer.results
    for one in sensitivity.price_ranges(results, answer.money.error):
        name, details = "The plan of this report", []
        if not one.leader:
            verb = "Change" if results.changes_existing_wells else "Drill"
            name = f"{verb} nothing"
        elif one.leader is not results.best:
            plan = results.laid(results.plan(one.leader.controls))
            counts = {"new well": len(plan.drilled), "action": len(plan.actions)}
            parts = [wording.counted(n, noun) for noun, n in counts.items() if n]
            name = f"Another plan, with {' and '.join(parts)}"
            details = wording.plan_lines(plan, results.field)
        prices = " to ".join(significant(x * price, 3) for x in (one.low, one.high))
        yield {"prices": prices, "plan": name, "details": details, "today": one.today}
