"""The report's charts of money and production."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from everest_spsa import maps
from everest_spsa.maps import BLUE, GREEN, GREY, ORANGE, VERMILION, blank
from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import Economics, percentiles
from everest_spsa.results.money import Money
from everest_spsa.results.plans import Results
from everest_spsa.results.sensitivity import Sensitivity
from everest_spsa.search.problem import Array
from forward_models.reservoir.field import VOLUME_UNIT
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import DAY, Summary

NUMBERED_BARS = 30  # the most realizations whose numbers fit under their bars


def date_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def progress(results: Results, money: Money) -> Figure:
    """Draw the plans that ran on every realization against the simulations spent."""
    history = results.history
    evaluations, spent = history.evaluations, np.array(history.simulations_at)
    values = np.array([e.objective for e in evaluations], dtype=float) / money.scale
    ranks = ((evaluation.score, n) for n, evaluation in enumerate(evaluations))
    best = values[[n for _, n in accumulate(ranks, min)]]
    figure = blank(3.4)
    axes = figure.subplots()
    # A few very poor candidates must not flatten the curve that matters.
    floor = min(np.nanmin(best), np.nanpercentile(values, 10))
    floor -= 0.15 * (np.nanmax(values) - floor)
    broken = np.array([e.violation > 0 for e in evaluations])
    blocked = np.zeros(len(values), dtype=bool)
    blocked[[r["evaluations"] - 1 for r in history.iterations if r["blocked"]]] = True
    failed, low = np.isnan(values), np.full(len(values), floor)
    axes.step(
        [*spent, history.simulations], [*best, best[-1]],
        where="post", color=BLUE, linewidth=2, label="Best so far",
    )  # fmt: skip
    for chosen, heights, marker, size, colour, label in (
        ((values >= floor) & ~broken, values, ".", 6, GREY, "Candidate"),
        ((values >= floor) & broken, values, "1", 6, "black", "Breaks a constraint"),
        (values < floor, low, "v", 4, GREY, "Below the scale"),
        (blocked, best, "|", 11, ORANGE, "Blocked step"),
        (failed, low, "x", 6, VERMILION, "Failed"),
    ):
        if chosen.any():
            points = spent[chosen], heights[chosen]
            axes.plot(*points, marker, markersize=size, color=colour, label=label)
    name = results.mean_npv_name if results.objective_is_mean else "Objective"
    axes.set(xlabel="Simulations", ylabel=f"{name}\n({money.unit})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    maps.legend(figure)
    return figure


def cash_flow(flow: Economics, money: Money) -> Figure:
    """Draw the cumulative cash flow of `flow`, with its payback date."""
    figure = blank(3.6)
    axes, dates = figure.subplots(), np.array(flow.dates)
    plain, discounted, low, high = (
        np.array(series) / money.scale
        for series in (flow.undiscounted, flow.discounted, flow.low, flow.high)
    )
    axes.plot(dates, discounted, color=BLUE, linewidth=2, label="Discounted")
    if not np.allclose(low, high):
        axes.fill_between(
            dates, low, high, color=BLUE, alpha=0.15, linewidth=0, label="P90 to P10"
        )
    if not np.allclose(plain, discounted):
        axes.plot(dates, plain, color=GREY, linestyle="--", label="Undiscounted")
    if (payback := flow.payback) and discounted.min() < 0:
        axes.plot(
            np.array([payback]), [0], "o", color=ORANGE, markeredgecolor="black",
            markersize=8, label=f"Payback, {payback:%B %Y}", zorder=3,
        )  # fmt: skip
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(ylabel=f"Cumulative cash flow\n({money.unit})")
    date_axis(axes)
    maps.legend(figure)
    return figure


def production(answer: Answer, best: Sequence[Summary]) -> Figure:
    """Draw the field's rates in `best` and in the base case, up to their last days."""
    results, bases = answer.results, answer.results.bases
    unit = VOLUME_UNIT[results.field.units] if results.field else "volume"
    ends = answer.economics.endings if answer.economics else None
    never = [date.max] * len(best)
    cases = [(best, ends.plan if ends else never, "With the plan")]
    dates = [best[0].date(day) for day in (best[0].days[0], *best[0].reports)]
    if bases:
        cases.append((bases.runs, ends.base if ends else never, "Base case"))
        dates = [bases.flows[0].start + day * DAY for day in bases.flows[0].case.days]
    middles = np.array([one + (other - one) / 2 for one, other in pairwise(dates)])
    lengths = np.diff([best[0].day(moment) for moment in dates])
    figure = blank(3.2)
    phases = (("FOPT", "Oil", GREEN), ("FWPT", "Water", BLUE))
    for axes, (key, name, colour) in zip(figure.subplots(1, 2), phases, strict=True):
        for runs, last_days, label in cases:
            if all(key in run.vectors for run in runs):
                totals = list(map(partial(_totals, key, dates), runs, last_days))
                rates = np.diff(np.average(totals, 0, results.weights)) / lengths
                style, tint = ("-", colour) if runs is best else ("--", GREY)
                axes.plot(middles, rates, style, color=tint, label=label)
        axes.set(ylabel=f"{name} rate ({unit}/day)")
        if axes.lines:
            axes.set_ylim(0, max(axes.get_ylim()[1] * 1.05, 0.001))
            date_axis(axes)
            axes.legend(frameon=False)
    return figure


def _totals(key: str, dates: Sequence[datetime], run: Summary, last_day: date) -> Array:
    """Return the total `key` of `run` on `dates`, if it stops on `last_day`."""
    days = [run.day(min(moment, moment_of(last_day))) for moment in dates]
    return run.at(key, np.array(days))


def realizations(answer: Answer) -> Figure:
    """Draw the NPV of `answer` in each realization, with its percentiles as lines."""
    results, money = answer.results, answer.money
    order = np.argsort(answer.npvs)
    best, start = (
        npvs[order] / money.scale for npvs in (answer.npvs, results.npvs(results.start))
    )
    places, few = np.arange(len(order)), len(order) <= NUMBERED_BARS
    figure = blank(3.6)
    axes = figure.subplots()
    axes.bar(places, best, color=BLUE, label="Best plan")
    axes.plot(
        places, start, "D", color=ORANGE, markeredgecolor="black", label="Start",
        markersize=6 if few else 3, markeredgewidth=0.6,
    )  # fmt: skip
    marks = percentiles(answer.npvs / money.scale, results.weights)
    for (name, npv), dashes in zip(marks.items(), (":", "--", "-."), strict=True):
        axes.axhline(npv, color="black", linestyle=dashes, linewidth=1, label=name)
    axes.axhline(0, color="black", linewidth=0.8)
    numbers = [str(results.realizations[n]) for n in order] if few else []
    axes.set_xticks(places[: len(numbers)], numbers)
    axes.set(xlabel="Realizations, from worst to best", xlim=(-0.8, len(order) - 0.2))
    name = "Gain over the base case" if results.is_increment else "The field's NPV"
    axes.set(ylabel=f"{name}\n({money.unit})")
    maps.legend(figure)
    return figure


def tornado(sensitivities: Sequence[Sensitivity], gain: float, money: Money) -> Figure:
    """Draw how far each assumption moves the plan's `gain`."""
    figure = blank(1.1 + 0.5 * len(sensitivities))
    axes, middle = figure.subplots(), gain / money.scale
    names = [one.name for one in sensitivities]
    for side, (colour, label) in enumerate(((ORANGE, "Lowered"), (BLUE, "Raised"))):
        changes = [one.gains[side] / money.scale - middle for one in sensitivities]
        bars = axes.barh(names, changes, 0.6, left=middle, color=colour, label=label)
        texts = [f"{s.labels[side]}: {money(s.gains[side])}" for s in sensitivities]
        axes.bar_label(bars, texts, padding=4, fontsize=9)
    axes.axvline(middle, color="black", linewidth=1)
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    axes.set(xlabel=f"Gain over the base case ({money.unit})")
    maps.legend(figure)
    return figure
