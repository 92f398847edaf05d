"""The time-step error that `init` measured, at today's prices."""

from __future__ import annotations

from dataclasses import replace

from everest_spsa import migrate
from everest_spsa.results.stored import Stored
from everest_spsa.study import provenance
from everest_spsa.study.files import Study


def proof_of(study: Study) -> provenance.Provenance | None:
    """Return what `init` recorded of the study, if `init` made it."""
    field = study.field()
    record = provenance.record_in(field.path.parent) if field else None
    if not (field and record):
        return None
    return provenance.Provenance.of(migrate.sources(record, field.units))


def time_step_error(study: Study, stored: Stored) -> float:
    """Return how far short time steps move a plan's gain, or 0 if that is unknown.

    Each volume that they move is taken at its mean price over the forecast.
    """
    proof = proof_of(study)
    if not (proof and proof.time_step_volumes and stored.bases):
        return 0.0
    run, prices = stored.bases.runs[0], stored.prices
    steady = replace(run, vectors=run.vectors | dict.fromkeys(prices.keys, run.days))
    case = stored.bases.valuations[0].cash_flow(steady, None, ()).case
    error = sum(
        volume * case.by_key[key][-1] / case.volumes[key][-1]
        for key, volume in proof.time_step_volumes.items()
        if key in prices.keys
    )
    return abs(float(error)) * prices.multiplier
