"""The forecast: its dates, and the controls that existing wells go on with."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime, timedelta

from dateutil.relativedelta import relativedelta

from everest_spsa.init.deck.copy import DeckCopy
from everest_spsa.init.deck.field_state import LIFT, WellFacts
from everest_spsa.init.options import InitOptions
from forward_models.errors import InputError
from forward_models.plan.schedule.added_wells import control_line, lift_items
from forward_models.reservoir.deck import scan
from forward_models.reservoir.records import written
from forward_models.reservoir.report_steps import dates_keyword, split

DEFAULT_YEARS = 10
SHORTEST_LAST_STEP = timedelta(5)


def end_date(first: date, years: float) -> date:
    end = first + relativedelta(years=int(years)) + timedelta(round(years % 1 * 365))
    return max(end, first + timedelta(1))


def report_dates(history_end: datetime, years: float, step: int) -> list[date]:
    """Give dates `step` months apart, up to the end of the forecast."""
    first = history_end.date()
    return _steps(first, end_date(first, years), step)


def _steps(first: date, end: date, step: int) -> list[date]:
    count = 12 * (end.year - first.year + 1)
    months = (first + relativedelta(months=n) for n in range(step, count, step))
    return [*(day for day in months if day < end - SHORTEST_LAST_STEP), end]


def after_history(
    model: DeckCopy, held: Mapping[str, WellFacts], options: InitOptions
) -> str:
    """Return the schedule that follows a deck's own.

    `held` are the wells that flow in history mode, by their names in the deck.
    """
    text = "-- Existing wells keep their last control.\n"
    if held:
        text += (
            "-- Those in history mode go on at their last simulated rate. Where the\n"
            "-- deck gives them no pressure limit, it is the lowest (injectors:\n"
            "-- highest) bottom-hole pressure that they flowed at on a report date.\n"
        )
    lines = [
        control_line(name, w.type, w.phase, (w.rate, w.bhp_limit or w.bhp, _lift(w)))
        for name, w in held.items()
    ]
    text += written(sorted(lines, key=lambda line: line.keyword, reverse=True))
    years = options.years or DEFAULT_YEARS
    return text + dates_keyword(
        report_dates(model.drilling, years, options.step_months)
    )


def _lift(well: WellFacts) -> str:
    table, thp, alq = (well.settings[name] for name in LIFT)
    return lift_items(table, thp, alq if alq and well.type == "producer" else None)


def own_prediction(model: DeckCopy, options: InitOptions) -> str:
    """Give the deck's own schedule after the drilling date, cut or extended."""
    text = f"-- The schedule of the deck itself.\n{model.future}"
    if options.years is None:
        return text
    end, last = end_date(model.drilling.date(), options.years), model.times[-1].date()
    if end <= last:
        model.write("forecast", text)
        pieces = scan(model.folder / "forecast.inc", lambda _: None, "SCHEDULE")
        return split(list(pieces), [end], model.drilling, model.hours)[0]
    if model.has("WCONHIST") and not model.prediction_start():
        raise InputError(
            f"--years {options.years:g}: {model.deck.name} ends on {last} with wells "
            "in history mode, so it cannot be extended. Leave out --years or --date."
        )
    return text + dates_keyword(_steps(last, end, options.step_months))
