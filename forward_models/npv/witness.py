"""Checks from the wells' simulated results that the plan was followed.

`infill_wells` writes down what the simulation must show. Each expectation has its
`well`, `what` was done to it, the moments `from` and `to`, and one of these:

- a `volume`, such as "liquid", and the highest `rate` of it, which may be 0;
- a `control`, such as "liquid" or "bhp", and its `target`, which the well must have
  whenever the simulator says that this control holds it;
- a `layer` with its `columns`, which gives nothing, or is open, as `what` says;
- `stays_open`: the deck must not shut the well for good;
- a `workover` at an economic limit, which the simulator must know.

Each is an upper limit or allows for the simulator's own reasons, so a well that its
pressure, its group or an economic limit holds back raises no alarm.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import SimulationError
from forward_models.npv.rate_limits import TOLERANCE, first_breach
from forward_models.reservoir.records import require_workovers
from forward_models.reservoir.summary import Array, Summary, read_summary
from forward_models.reservoir.summary_keys import OPEN, PRODUCING, STATUS
from forward_models.simulator.logs import lines_naming
from forward_models.simulator.run_info import simulated_by

Expectation = Mapping[str, Any]
Steps = NDArray[np.intp]  # places in a summary's days
Breach = tuple[int, str]  # the first step that breaks an expectation, and what it shows
# Rates, since a restart need not carry on a connection's totals.
CONNECTION_RATES = ("COPR", "CWPR", "CGPR", "CWIR", "CGIR")
CONNECTION_VECTORS = (*CONNECTION_RATES, "CPI")  # an open one with no flow has a PI
CONTROL_MODE = "WMCTL"
CONTROL_VECTORS = (CONTROL_MODE, "WBHP", "WOPR", "WWPR", "WGPR", "WWIR", "WGIR")
# For each control, its value of WMCTL and the vectors whose sum it sets.
_CONTROLS = {
    "oil": (1, ("WOPR",)),
    "water": (2, ("WWPR",)),
    "gas": (3, ("WGPR",)),
    "liquid": (4, ("WOPR", "WWPR")),
    "water injection": (2, ("WWIR",)),
    "gas injection": (3, ("WGIR",)),
    "bhp": (7, ("WBHP",)),
}
_TOTALS = {
    "oil": ("WOPT",),
    "water": ("WWPT",),
    "gas": ("WGPT",),
    "liquid": ("WOPT", "WWPT"),
    "production": ("WOPT", "WWPT"),
    "water injection": ("WWIT",),
    "gas injection": ("WGIT",),
    "flow": ("WOPT", "WWPT", "WWIT", "WGIT"),
}
# The volume above a limit that passes: a share of what the limit allows, and one of
# the field's own, for the trickle that a simulator gives where there should be none.
LIMIT_TOLERANCE, FIELD_TOLERANCE = 0.01, 1e-5
TRICKLE = 1e-3  # of the field's highest rate
_LIQUIDS = ("OPT", "WPT", "WIT")
_SLACK_DAYS = 0.01
_OWN_REASON = re.compile(r"(?i)(?!.*all completions).*\b(shut|stop|clos)")


def require_held(case: Path, run: Summary, expected: Mapping[str, Any]) -> None:
    """Refuse a run in which the plan did not hold.

    Args:
        case: The simulation, without its ending.
        run: Its summary, with each well's totals and status.
        expected: The `facts`, and the `wells` whose names a summary could confuse. Any
            `limits` of wells.yml hold `from` a day on.
    """
    labels = run.labels(expected["wells"])
    simulator = simulated_by(case) or ""
    require_workovers(expected["facts"], simulator)
    facts = [fact for fact in expected["facts"] if "workover" not in fact]
    if not simulator.startswith("flow"):  # Eclipse's WCUTBACK lowers targets itself
        facts = [fact for fact in facts if "control" not in fact]
    keys = {key for fact in facts for key in _rate_keys(fact, labels[fact["well"]])}
    rates = read_summary(case, (), keys).vectors if keys else {}
    for fact in facts:
        steps, label = _time_steps(run, fact), labels[fact["well"]]
        if "rate" in fact:
            breach = _above_the_rate(run, label, steps, fact)
        elif "control" in fact:
            breach = _off_target(run, rates, label, steps, fact)
        elif fact["what"] == "open_layers":
            breach = _layer_shut(run, rates, label, steps, fact)
        elif "layer" in fact:
            breach = _from_the_layer(rates, label, steps, fact)
        else:
            breach = _shut_for_good(run, label, steps)
        is_closing = fact["what"] == "open_layers" or "stays_open" in fact
        if breach and not (is_closing and _may_have_reason(case, fact["well"])):
            step, what = breach
            day = run.date(run.days[step - 1] + _SLACK_DAYS)
            raise SimulationError(
                f"{run.path}: the plan did not hold, so this is no result: from "
                f"{day:%Y-%m-%d}, {fact['well']} {what}. Something in the deck "
                "overrules the plan then; leave the well out of that keyword."
            )
    if limits := expected.get("limits"):
        first_day = date.fromisoformat(expected["from"])
        if excess := first_breach(case, limits, first_day, TOLERANCE):
            raise SimulationError(
                f"{run.path}: the plan breaks a limit, so this is no result: {excess}. "
                "A well is outside group control, or the simulator missed the limit."
            )


def _time_steps(run: Summary, fact: Expectation) -> Steps:
    """Return the time steps of `run` in which `fact` must hold."""
    first, last = (
        run.day(datetime.fromisoformat(moment)) + _SLACK_DAYS if moment else np.inf
        for moment in (fact["from"], fact["to"])
    )
    steps = np.flatnonzero((run.days > first) & (run.days <= last))
    return steps[steps > 0]


def _above_the_rate(
    run: Summary, label: str, steps: Steps, fact: Expectation
) -> Breach | None:
    keywords, limit = _TOTALS[fact["volume"]], fact["rate"]
    keys = [f"{keyword}:{label}" for keyword in keywords]
    # A total that a restart's history lacks jumps in the first step after it.
    known_from = max(run.unknown_before.get(key, 0) for key in keys)
    steps = steps[run.days[steps - 1] >= known_from]
    totals = _sum(run, keys)
    of_field = _sum(run, [f"F{keyword[1:]}" for keyword in keywords])
    volumes = np.diff(totals, prepend=totals[0])
    status = run.vectors.get(f"{STATUS}:{label}")
    if fact["volume"] == "production" and status is not None:
        steps = steps[status[steps] == PRODUCING]  # Flow lets an injector flow back
    if limit:  # a well that a test reopens gets its new rate one time step later
        steps = steps[(volumes[steps - 1] > 0) | (steps == steps[:1])]
    lengths = run.days[steps] - run.days[steps - 1]
    rounding = 2 * np.spacing(totals[steps].astype(np.float32))
    rounding += 2 * limit * np.spacing(run.days[steps].astype(np.float32))
    excess = np.maximum(volumes[steps] - limit * lengths - rounding, 0)
    field_volume = (of_field[steps] - of_field[steps - 1]).sum()
    allowed = LIMIT_TOLERANCE * limit * lengths.sum() + FIELD_TOLERANCE * field_volume
    if excess.sum() <= allowed:
        return None
    first = int(np.argmax(excess > 0.1 * excess.max()))
    rate = f"{volumes[steps[first]] / lengths[first]:.4g} a day"
    if limit:
        return steps[first], f"has a {fact['volume']} rate of {rate}, not {limit:.4g}"
    if fact["volume"] == "production":
        return steps[first], f"produces {rate}, though it is converted"
    return steps[first], f"flows at {rate}, though it is shut in"


def _off_target(
    run: Summary, rates: dict[str, Array], label: str, steps: Steps, fact: Expectation
) -> Breach | None:
    """Return a breach if the planned control holds the well at another value."""
    control, target, keys = fact["control"], fact["target"], _rate_keys(fact, label)
    if not all(key in rates for key in keys):
        return None
    modes, *parts = (rates[key] for key in keys)
    values = np.sum(parts, axis=0)
    # The deck may stop a well with a rate of 0, and a well that a test reopens gets
    # its new control one time step later.
    is_on = (modes != 0) & (values > LIMIT_TOLERANCE * target)
    if control == "bhp":  # a well that cannot flow has the reservoir's pressure
        is_on &= _gives_liquid(run, label)
    is_held = is_on[steps] & is_on[steps - 1] & (modes[steps] == _CONTROLS[control][0])
    is_off = is_held & (abs(values[steps] - target) > LIMIT_TOLERANCE * target)
    lengths = run.days[steps] - run.days[steps - 1]
    if lengths[is_off].sum() <= LIMIT_TOLERANCE * lengths.sum():
        return None
    step = steps[is_off.argmax()]
    what = "pressure limit" if control == "bhp" else f"{control} target"
    return step, f"has a {what} of {values[step]:.4g}, not {target:.4g}"


def _gives_liquid(run: Summary, label: str) -> NDArray[np.bool_]:
    """Return for each time step whether the well moves more than a trickle."""
    of_well = _sum(run, [f"W{volume}:{label}" for volume in _LIQUIDS])
    of_field = _sum(run, [f"F{volume}" for volume in _LIQUIDS])
    return np.asarray(run.rate_of(of_well) > TRICKLE * run.rate_of(of_field).max())


def _rate_keys(fact: Expectation, label: str) -> list[str]:
    """Return the keys besides the totals that show whether `fact` holds."""
    if "control" in fact:
        _, keywords = _CONTROLS[fact["control"]]
        return [f"{keyword}:{label}" for keyword in (CONTROL_MODE, *keywords)]
    name, columns = label.partition("#")[0], fact.get("columns", ())
    cells = [f"{i},{j},{fact['layer']}" for i, j in columns]
    vectors = CONNECTION_VECTORS if fact["what"] == "open_layers" else CONNECTION_RATES
    return [f"{vector}:{name}:{cell}" for vector in vectors for cell in cells]


def _from_the_layer(
    connections: dict[str, Array], label: str, steps: Steps, fact: Expectation
) -> Breach | None:
    rates = (connections[key] for key in _rate_keys(fact, label) if key in connections)
    flowing = [step for rate in rates for step in steps[abs(rate[steps]) > 1e-6][:1]]
    what = f"flows in layer {fact['layer']}, which is shut"
    return (min(flowing), what) if flowing else None


def _layer_shut(
    run: Summary, vectors: dict[str, Array], label: str, steps: Steps, fact: Expectation
) -> Breach | None:
    """Return a breach if the well flows without a layer that the plan opens."""
    shown = [vectors[key] for key in _rate_keys(fact, label) if key in vectors]
    shut = steps[(_gives_liquid(run, label) & ~np.any(shown, axis=0))[steps]]
    is_seen = shown and "CPI" in run.keywords and len(shut)
    return (shut[0], f"flows with layer {fact['layer']} shut") if is_seen else None


def _may_have_reason(case: Path, well: str) -> bool:
    """Return whether the log is missing, or tells why the simulator closed `well`.

    The simulator logs why it closes a well, unless the deck has told it to.
    """
    logged = lines_naming(case, well)
    return logged is None or any(map(_OWN_REASON.match, logged))


def _shut_for_good(run: Summary, label: str, steps: Steps) -> Breach | None:
    """Return a breach if the well ends shut or stopped while others go on."""
    status = run.vectors.get(f"{STATUS}:{label}")
    if status is None or not len(steps) or status[steps[-1]] in OPEN:
        return None
    is_open = np.isin(status[steps], OPEN)
    shut = steps[np.flatnonzero(is_open)[-1] + 1] if is_open.any() else steps[0]
    statuses = run.of_wells(STATUS).values()
    others_go_on = any(each[steps[-1]] in OPEN for each in statuses)
    return (shut, "is shut for good, and by no limit") if others_go_on else None


def _sum(run: Summary, keys: Sequence[str]) -> Array:
    vectors = (run.vectors[key] for key in keys if key in run.vectors)
    return sum(vectors, np.zeros(len(run.days)))
