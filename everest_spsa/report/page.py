"""report.html: one file that needs nothing beside it."""

import base64
import io
import shlex
from collections.abc import Iterator
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from everest_spsa.report import exports, figures, wording
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import OIL, oil_price, percentiles
from everest_spsa.results.money import counted, percent, significant
from everest_spsa.results.sensitivity import price_ranges, sensitivities
from everest_spsa.results.verdict import Verdict
from forward_models.plan.actions import describe
from forward_models.plan.model import Plan
from forward_models.reservoir.field import VOLUME_UNIT


@matplotlib.rc_context({"text.parse_math": False})  # names are the user's text
def page(answer: Answer, verdict: Verdict, live: bool) -> str:
    """Return the HTML of the report on `answer`. A `live` page reloads itself."""
    results = answer.results
    plan, field, flows = results.best_plan, results.field, results.flows(results.best)
    others = [results.completed(variant.plan) for variant in answer.alternatives]
    simplified = (
        results.completed(answer.simplified.plan) if answer.simplified else None
    )
    volume = VOLUME_UNIT[field.units] if field else "volume"
    added = answer.extras.contributions if answer.extras else []
    in_thousands = any(abs(one.field_oil) + one.own_oil >= 1e4 for one in added)
    in_thousands |= any(abs(one.field_oil) >= 1e4 for _, one in answer.worth_of_actions)
    price = oil_price(flows[0]) if flows and results.objective_is_mean else None
    sections = [
        _image(figures.section(well, number, field))
        for well in plan.drilled
        for number, bore in enumerate(well.bores)
        if field and bore.stretches
    ]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    templates.globals |= {"words": wording, "exports": exports, "describe": describe}
    templates.globals |= {"counted": counted, "percent": percent}
    return templates.get_template("report.html.j2").render(
        config=shlex.quote(str(results.config.path)),
        live=live,
        results=results,
        answer=answer,
        verified=answer.verification,
        verdict=verdict,
        increment=answer.increment,
        economics=None if plan.is_base_case else answer.increment.economics,
        money=answer.money,
        count=len(results.realizations),
        plan=plan,
        simplified=simplified,
        others=list(zip(LETTERS, answer.alternatives, others, strict=False)),
        drilling=figures.drilling(plan, field),
        oil_price=price,
        oil_price_varies=results.prices and len(results.prices.prices.get(OIL, [])) > 1,
        price_ranges=list(_price_rows(answer, price)) if price else [],
        over_start=results.npv(results.best) - results.npv(results.start),
        volume=volume,
        oil=lambda amount: significant(amount / 1e3 if in_thousands else amount, 3),
        oil_unit=f"thousand {volume}" if in_thousands else volume,
        spread=_spread(answer) if results.is_ensemble and not plan.is_base_case else {},
        base_npv=results.mean(results.bases.npvs) if results.bases else None,
        failed=[one for one in results.history.evaluations if one.score.failed],
        pictures={
            name: _image(one) for name, one in _figures(answer, others, simplified)
        },
        sections=sections,
    )


def _figures(
    answer: Answer, others: list[Plan], simplified: Plan | None
) -> Iterator[tuple[str, Figure]]:
    """Yield each figure that `answer` has, with the name that the template gives it."""
    results, money = answer.results, answer.money
    plan, field = results.best_plan, results.field
    yield "progress", figures.progress(results, money)
    if field:
        start = results.completed(results.plan(results.start))
        yield "map", figures.well_map(plan, start, others, field)
    if any(well.vertical for well in plan.drilled):
        yield "completions", figures.completions(plan, simplified, field)
    if field and (slots := figures.drilling(plan, field)):
        yield "timeline", figures.timeline(slots, field)
    if field and (sites := answer.opportunity):
        yield "opportunity", figures.opportunity_map(sites, plan, field, money)
    if plan.is_base_case:
        return
    if runs := results.volumes(results.best):
        yield "production", figures.production(answer, runs)
    if economics := answer.increment.economics:
        yield "cash_flow", figures.cash_flow(economics, money)
    if results.is_ensemble:
        yield "realizations", figures.realizations(answer)
    if results.flows(results.best) and (bars := sensitivities(results)):
        yield "tornado", figures.tornado(bars, results.gain(results.best) or 0, money)


def _image(figure: Figure) -> str:
    """Return `figure` as a PNG in a data URL."""
    # With a layout engine still set, saving would draw the whole figure twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _spread(answer: Answer) -> dict[str, Any]:
    """Return how the value of `answer` varies over the realizations."""
    results, weights = answer.results, answer.results.weights
    npvs = results.npvs(results.start), results.npvs(results.best)
    rows = zip(results.realizations, weights / weights.sum(), *npvs, strict=True)
    spread: dict[str, Any] = {"rows": list(rows)}
    spread["marks"] = percentiles(answer.npvs, weights)
    if (gains := answer.increment.gains) is not None:
        spread["loss"] = float(np.average(gains < 0, weights=weights))
        spread["drilling"] = answer.compares_drilling and percentiles(gains, weights)
    return spread


def _price_rows(answer: Answer, price: float) -> Iterator[dict[str, Any]]:
    """Yield a row for each range around today's oil `price`, with its best plan."""
    results = answer.results
    for low, high, leader, today in price_ranges(results, answer.money.error):
        name, details = "The plan of this report", []
        if not leader:
            name = (
                "Change nothing" if results.changes_existing_wells else "Drill nothing"
            )
        elif leader is not results.best:
            plan = results.completed(results.plan(leader))
            counts = {"new well": len(plan.drilled), "action": len(plan.actions)}
            parts = [counted(count, noun) for noun, count in counts.items() if count]
            name = f"Another plan, with {' and '.join(parts)}"
            details = wording.plan_lines(plan, results.field)
        prices = f"{significant(low * price, 3)} to {significant(high * price, 3)}"
        yield {"prices": prices, "plan": name, "details": details, "today": today}
