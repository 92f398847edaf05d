"""report.html: one file that needs nothing beside it."""

import base64
import io
import re
import shlex
from collections.abc import Iterator

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from everest_spsa.maps import CROWDED
from everest_spsa.report import exports, figures, wording
from everest_spsa.report.data import ANSWER, BASE, NO_DRILL, REJECTED, StudyData
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import oil_price, percentiles
from everest_spsa.results.money import counted, percent, significant
from everest_spsa.results.plans import Results
from everest_spsa.results.sensitivity import price_ranges, sensitivities
from everest_spsa.results.verdict import Verdict
from everest_spsa.results.years import added_oil
from everest_spsa.study import provenance
from everest_spsa.study.run_deck import first_day, study_timeline
from forward_models.npv.rate_limits import binding_periods
from forward_models.plan.actions import describe
from forward_models.plan.model import Plan
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT
from forward_models.reservoir.records import group_control

TITLES = {BASE: "Base case", NO_DRILL: "Best without drilling"}
TITLES |= dict.fromkeys([ANSWER, REJECTED], "Best plan")
DATE, WHOLE = re.compile(r"\d{4}-\d\d-\d\d"), r"<time>\g<0></time>"  # on one line


@matplotlib.rc_context({"text.parse_math": False})  # names are the user's text
def page(answer: Answer, data: StudyData, verdict: Verdict, live: bool) -> str:
    """Return the HTML of the report on `answer`. A `live` page reloads itself."""
    results = answer.results
    plan, field, flows = results.best_plan, results.field, results.flows(results.best)
    others = [results.completed(variant.plan) for variant in answer.alternatives]
    simpler = answer.simplified
    simplified = results.completed(simpler.plan) if simpler else None
    volume = VOLUME_UNIT.get(results.units, "volume units")
    years = dict(_mean_years(answer, data, volume))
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
    templates.add_extension("jinja2.ext.do")
    templates.globals |= {"words": wording, "exports": exports}
    helpers = (binding_periods, counted, describe, percent, percentiles, significant)
    templates.globals |= {helper.__name__: helper for helper in (*helpers, added_oil)}
    templates.filters["whole_dates"] = lambda html: DATE.sub(WHOLE, str(html))
    drilling_plans = (one for one in results.feasible() if results.plan(one).drilled)
    drawn = dict(_figures(answer, others, simplified))
    if years:
        drawn["years"] = figures.years(years, TITLES)
    return templates.get_template("report.html.j2").render(
        config=shlex.quote(str(results.config.path)),
        live=live,
        answer=answer,
        verdict=verdict,
        simplified=simplified,
        others=list(zip(LETTERS, answer.alternatives, others, strict=False)),
        drilling=figures.drilling(plan, field),
        oil_price=price,
        price_ranges=price_ranges(results, answer.money.error) if price else [],
        volume=volume,
        length=LENGTH_UNIT.get(results.units, ""),
        best_drilling=None if plan.drilled else next(drilling_plans, None),
        data=data,
        title=_title(results),
        first_day=first_day(results.study),
        deck_limits={key: _deck_limits(results, key) for key in plan.spec.limits},
        years=years,
        titles=TITLES,
        alone=next(iter(results.flows(results.best, over_base=False)), None),
        pictures={name: _image(figure) for name, figure in drawn.items()},
        sections=sections,
    )


def _title(results: Results) -> str:
    """Return the name of the user's deck, if that is known, and of the study."""
    study, model = results.config.folder.name, results.model_folder()
    if not (model and (files := list(provenance.originals(model)))):
        return study
    own_number = f"[-_]{results.realizations[0]}$"  # which ERT adds to a deck's name
    return f"{re.sub(own_number, '', files[0].stem)} ({study})"


def _deck_limits(results: Results, key: str) -> list[float]:
    """Return each limit that the deck's own group controls ever give the rate `key`."""
    control, item = group_control(key)
    last = study_timeline(results.study, results.realizations[0]).states[-1]
    alike = (one for one in last.group_controls if one.kind == control.kind)
    records = (one for one in alike if one.name == control.name)
    return sorted({limit for one in records if (limit := one.number(item))})


def _figures(
    answer: Answer, others: list[Plan], simplified: Plan | None
) -> Iterator[tuple[str, Figure]]:
    """Yield each figure that `answer` has, with the name that the template gives it."""
    results, money = answer.results, answer.money
    plan, field = results.best_plan, results.field
    if results.history.evaluations:
        yield "progress", figures.progress(results, money)
    if field:
        yield "map", figures.well_map(plan, [], field, small=True)
    if field and (others or len(field.wells) > CROWDED):
        yield "large_map", figures.well_map(plan, others, field, small=False)
    if any(well.vertical for well in plan.drilled):
        yield "completions", figures.completions(plan, simplified, field)
    if field and (slots := figures.drilling(plan, field)):
        yield "timeline", figures.timeline(slots, field)
    if field and (sites := answer.opportunity):
        yield "opportunity", figures.opportunity_map(sites, plan, field, money)
    if plan.is_base_case:
        return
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


def _mean_years(
    answer: Answer, data: StudyData, volume: str
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the title of each quantity, and its mean for each year and main plan."""
    money = answer.money
    shown = [name for name in (BASE, NO_DRILL, data.best) if name in data.cases]
    if answer.results.best_plan.is_base_case:
        shown = shown[:1]
    scale, prefix = (1e3, "thousand ") if data.profiles.oil.max() > 5e3 else (1, "")
    for frame, column, size, title in (
        (data.profiles, "oil", scale, f"Oil ({prefix}{volume})"),
        (data.profiles, "water", scale, f"Produced water ({prefix}{volume})"),
        (data.cash_flows, "cash_flow", money.scale, f"Cash flow ({money.unit})"),
    ):
        rows = frame[frame.plan.isin(shown)].dropna(subset=column)
        shares = rows[column] * rows.weight / size
        if len(rows):
            means = shares.groupby([rows.year, rows.plan]).sum().unstack()
            yield title, means.filter(shown)
