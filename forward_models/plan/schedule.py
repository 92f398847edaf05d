"""Writes wells as Eclipse schedule keywords."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from forward_models.plan.connections import Well
from forward_models.plan.spec import WellSpec

# In the order of WCONPROD's items 4 to 7.
_RATE_MODES = {"oil": "ORAT", "water": "WRAT", "gas": "GRAT", "liquid": "LRAT"}


def keyword(name: str, records: Iterable[str]) -> str:
    """Write a keyword that is a list of records; with no records, nothing."""
    body = "".join(f" {record} /\n" for record in records)
    return f"{name}\n{body}/\n\n" if body else ""


def producer_record(name: str, phase: str, rate: float | None, bhp: float) -> str:
    """A WCONPROD record: a rate with a pressure limit, or the pressure alone."""
    rates = [f"{rate:.10g}" if rate and p == phase else "1*" for p in _RATE_MODES]
    mode = _RATE_MODES[phase] if rate else "BHP"
    return f"'{name}' OPEN {mode} {' '.join(rates)} 1* {bhp:.10g}"


def injector_record(name: str, phase: str, rate: float | None, bhp: float) -> str:
    """A WCONINJE record: a rate with a pressure limit, or the pressure alone."""
    target = f"RATE {rate:.10g}" if rate else "BHP 1*"
    return f"'{name}' {phase.upper()} OPEN {target} 1* {bhp:.10g}"


def schedule(wells: Sequence[Well]) -> str:
    heads, cells, factors, producers, injectors = [], [], [], [], []
    notes = "-- Infill wells, written by everest-spsa.\n"
    for well in wells:
        spec, name = well.spec, well.spec.name
        if not well.connections:
            notes += f"-- {name} has every layer closed and is not drilled.\n"
            continue
        phase, head = _phase(spec), well.connections[0]
        preferred = "OIL" if phase == "liquid" else phase.upper()
        heads.append(f"'{name}' '{spec.group}' {head.i} {head.j} 1* {preferred}")
        for i, j, k, multiplier in well.connections:
            bore = f"{spec.diameter:.10g} 1* {spec.skin:.10g}"
            cells.append(f"'{name}' {i} {j} {k} {k} OPEN 2* {bore}")
            # By cell, since completion numbers skip the layers that are left out.
            factors.append(f"'{name}' {multiplier:.10g} {i} {j} {k}")
        if spec.type == "producer":
            producers.append(producer_record(name, phase, spec.rate, spec.bhp))
        else:
            injectors.append(injector_record(name, phase, spec.rate, spec.bhp))
    return (
        f"{notes}\n"
        + keyword("WELSPECS", heads)
        + keyword("COMPDAT", cells)
        + keyword("WPIMULT", factors)
        + keyword("WCONPROD", producers)
        + keyword("WCONINJE", injectors)
    )


def _phase(spec: WellSpec) -> str:
    return spec.phase or ("liquid" if spec.type == "producer" else "water")
