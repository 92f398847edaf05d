"""Checks from the wells' simulated results that the plan was followed.

`infill_wells` writes down what the simulation must show. Each expectation has its
`well`, `what` was done to it, the moments `from` and `to`, and one of these:

- a `volume`, such as "liquid", and the highest `rate` of it, which may be 0;
- a `control`, such as "liquid" or "bhp", and its `target`, which the well must have
  whenever the simulator says that this control holds it;
- `shut_layers`, which give nothing in its `columns`, or `open_layers`, which are open
  while the well flows, and at some time if that `is_due`, as WECON may have emptied it;
- `stays_open`: the deck must not shut or stop the well, nor give it a rate of 0;
- a `workover` at an economic limit, which the simulator must know.

Each is an upper limit or allows for the simulator's own reasons, so a well that its
pressure, its group or an economic limit holds back raises no alarm.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache, partial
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
Breach = tuple[int, str] | None  # the first step that breaks a fact, and what it shows
# Rates, since a restart need not carry on a connection's totals.
CONNECTION_RATES = ("COPR", "CWPR", "CGPR", "CWIR", "CGIR")
CONNECTION_VECTORS = (*CONNECTION_RATES, "CPI")  # an open one with no flow has a PI
CONTROL_MODE = "WMCTL"
_WELL_RATES = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR")
CONTROL_VECTORS = (CONTROL_MODE, "WBHP", *_WELL_RATES)
# The value of WMCTL for each control. That of an injector is its phase's.
_MODES = {"oil": 1, "water": 2, "gas": 3, "liquid": 4, "bhp": 7}
# The vectors whose sum is each volume, as in WOPT or WOPR.
_VOLUMES = {
    "oil": ("OP",),
    "water": ("WP",),
    "gas": ("GP",),
    "liquid": ("OP", "WP"),
    "production": ("OP", "WP"),
    "water injection": ("WI",),
    "gas injection": ("GI",),
    "flow": ("OP", "WP", "WI", "GI"),
}
# The volume above a limit that passes: a share of what the limit allows, and one of
# the field's own, for the trickle that a simulator gives where there should be none.
LIMIT_TOLERANCE, FIELD_TOLERANCE = 0.01, 1e-5
TRICKLE = 1e-3  # of the field's highest rate
_LIQUIDS = ("OPT", "WPT", "WIT")
_RATE_MODES, _NO_RATE = (1, 2, 3, 4), 1e-3  # values of WMCTL; a rate in any unit
_IDLE = (0, 3, 4)  # values of WSTAT. Eclipse has others for a group's own choice.
_NEVER = "is never open in layer"  # which no closing in the log excuses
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
    if keys:
        run = replace(run, vectors=read_summary(case, (), keys).vectors | run.vectors)
    may_have_reason = cache(partial(_may_have_reason, case))
    for fact in facts:
        (kind,) = fact.keys() & _CHECKS.keys()
        breach = _CHECKS[kind](run, labels[fact["well"]], _time_steps(run, fact), fact)
        step, what = breach or (0, "")
        is_closing = kind in ("open_layers", "stays_open") and _NEVER not in what
        if breach and not (is_closing and may_have_reason(fact["well"])):
            raise SimulationError(
                f"{run.path}: the plan did not hold, so this is no result: from "
                f"{run.date_of(step - 1)}, {fact['well']} {what}. Something in the "
                "deck overrules the plan then; leave the well out of that keyword."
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
    begin = datetime.fromisoformat(fact["from"])
    end = datetime.fromisoformat(fact["to"]) if fact["to"] else datetime.max
    return np.flatnonzero(run.is_after(begin) & ~run.is_after(end))


def _above_rate(run: Summary, label: str, steps: Steps, fact: Expectation) -> Breach:
    parts, limit = _VOLUMES[fact["volume"]], fact["rate"]
    keys = [f"W{part}T:{label}" for part in parts]
    # A total that a restart's history lacks jumps in the first step after it.
    known_from = max(run.unknown_before.get(key, 0) for key in keys)
    steps = steps[run.days[steps - 1] >= known_from]
    totals = _sum(run, keys)
    of_field = _sum(run, [f"F{part}T" for part in parts])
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


def _off_target(run: Summary, label: str, steps: Steps, fact: Expectation) -> Breach:
    """Return a breach if the planned control holds the well at another value."""
    control, target, keys = fact["control"], fact["target"], _rate_keys(fact, label)
    if not all(key in run.vectors for key in keys):
        return None
    modes, values = run.vectors[keys[0]], _sum(run, keys[1:])
    # The deck may stop a well with a rate of 0, and a well that a test reopens gets
    # its new control one time step later.
    is_on = (modes != 0) & (values > LIMIT_TOLERANCE * target)
    if control == "bhp":  # a well that cannot flow has the reservoir's pressure
        is_on &= _gives_liquid(run, label)
    mode = _MODES[control.removesuffix(" injection")]
    is_held = is_on[steps] & is_on[steps - 1] & (modes[steps] == mode)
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
        parts = _VOLUMES.get(fact["control"], ())
        keywords = [f"W{part}R" for part in parts] or ["WBHP"]
        return [f"{keyword}:{label}" for keyword in (CONTROL_MODE, *keywords)]
    if "stays_open" in fact:
        return [f"{keyword}:{label}" for keyword in (CONTROL_MODE, *_WELL_RATES)]
    vectors = CONNECTION_VECTORS if "open_layers" in fact else CONNECTION_RATES
    layers = fact.get("open_layers") or fact.get("shut_layers", ())
    cells = [f"{i},{j},{k}" for i, j in fact.get("columns", ()) for k in layers]
    name = label.partition("#")[0]
    return [f"{vector}:{name}:{cell}" for cell in cells for vector in vectors]


def _layer_flows(run: Summary, label: str, steps: Steps, fact: Expectation) -> Breach:
    """Return a breach if the well flows in a layer that the plan keeps shut."""
    for key in filter(run.vectors.__contains__, _rate_keys(fact, label)):
        for step in steps[abs(run.vectors[key][steps]) > 1e-6]:
            return step, f"flows in layer {key.rpartition(',')[2]}, which is shut"
    return None


def _layer_shut(run: Summary, label: str, steps: Steps, fact: Expectation) -> Breach:
    """Return a breach if the well flows without a layer that the plan opens."""
    shown = [run.vectors[key] for key in _rate_keys(fact, label) if key in run.vectors]
    shut = steps[(_gives_liquid(run, label) & ~np.any(shown, axis=0))[steps]]
    is_seen, layer = shown and "CPI" in run.keywords, fact["open_layers"][0]
    is_due = is_seen and len(steps if fact.get("is_due") else shut)
    if is_due and not np.any(shown, axis=0)[steps].any():
        return steps[0], f"{_NEVER} {layer} (if WECON has closed it, add `reopen`)"
    return (shut[0], f"flows with layer {layer} shut") if is_due and len(shut) else None


def _idle(run: Summary, label: str, steps: Steps, fact: Expectation) -> Breach:
    """Return a breach if the well is shut, stopped or at rate 0 while others go on."""
    if (status := run.vectors.get(f"{STATUS}:{label}")) is None:
        return None
    is_idle, keys = np.isin(status, _IDLE), _rate_keys(fact, label)
    if all(key in run.vectors for key in keys):
        modes, *rates = (run.vectors[key] for key in keys)
        is_idle |= np.isin(modes, _RATE_MODES) & (np.abs(rates).max(axis=0) < _NO_RATE)
    for step in steps[is_idle[steps]]:
        if any(each[step] in OPEN for each in run.of_wells(STATUS).values()):
            return step, "is shut or held at a rate of 0, and by no limit"
    return None


def _may_have_reason(case: Path, well: str) -> bool:
    """Return whether the log is missing, or tells why the simulator closed `well`.

    The simulator logs why it closes a well, unless the deck has told it to.
    """
    logged = lines_naming(case, well)
    return logged is None or any(map(_OWN_REASON.match, logged))


def _sum(run: Summary, keys: Sequence[str]) -> Array:
    vectors = (run.vectors[key] for key in keys if key in run.vectors)
    return sum(vectors, np.zeros(len(run.days)))


_CHECKS = {
    "rate": _above_rate,
    "control": _off_target,
    "shut_layers": _layer_flows,
    "open_layers": _layer_shut,
    "stays_open": _idle,
}
