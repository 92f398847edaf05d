"""result/verification.json: what `verify` has found, and whether it still holds."""

import json
import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator

from everest_spsa import migrate
from everest_spsa.results.economics import Economics
from everest_spsa.results.money import counted
from everest_spsa.results.own_plans import Evaluated
from everest_spsa.results.plans import Results, Variant
from everest_spsa.results.stored import SINGLE_PRECISION
from everest_spsa.study import provenance
from forward_models.errors import InputError
from forward_models.files import require_format
from forward_models.identity import digest
from forward_models.plan.decode import decode
from forward_models.plan.record import SavedPlan, plan_record

NAME = "verification.json"
FORMAT = 3
GAIN = "Gain over no infill"
NO_DRILL = "Gain without drilling"
TOLERANCE = 0.01  # the share of the NPV by which the search's may always be off
# The time-step error excuses a gap only while the gap is too small to change the
# decision: up to this share of the NPV or, for an NPV near 0, of the capital.
MOST_OF_NPV, MOST_OF_CAPITAL = 0.1, 0.02
Outcome = Literal["verified", "inconclusive", "differs"]
_RESTART_FILE = re.compile(r"\.(F?UNRST|[XF]\d{4})$")


class Comparison(BaseModel):
    """One NPV, as the search saw it and on the user's deck.

    One that is `part_of` a larger amount needs only be as exact as that amount.
    `short_steps` is NaN, and null in the file, for a realization that has not run so.
    """

    name: str
    search: float
    unbroken: float
    short_steps: Annotated[
        float, BeforeValidator(lambda v: math.nan if v is None else v)
    ]
    part_of: float = 0.0

    @property
    def difference(self) -> float:
        return abs(self.search - self.unbroken)

    @property
    def time_step_error(self) -> float:
        return abs(self.unbroken - self.short_steps)

    @property
    def size(self) -> float:
        return max(abs(self.unbroken), abs(self.part_of))

    @property
    def is_close(self) -> bool:
        """Whether the search's figure holds whatever the time-step error is."""
        return self.difference <= TOLERANCE * self.size

    def largest_excused(self, capital: float) -> float:
        """Return the gap beyond which no time-step error makes the two figures one."""
        return max(MOST_OF_NPV * self.size, MOST_OF_CAPITAL * capital)

    def outcome(self, capital: float = 0.0) -> Outcome:
        """Return whether the search's figure holds, for a plan that costs `capital`."""
        if not self.is_close and self.difference > self.time_step_error:
            return "differs"
        is_small = self.difference <= self.largest_excused(capital)
        return "verified" if is_small else "inconclusive"

    def percent(self, amount: float) -> str:
        """Return an amount as a percentage of the unbroken NPV."""
        return f"{amount / abs(self.unbroken):.1%}" if self.unbroken else "nothing"


class Contribution(BaseModel):
    """The plan less the same plan without one well, as the ensemble's mean.

    `taken_oil` is what the existing wells produce less because of this well.
    """

    well: str
    npv: float
    own_oil: float
    field_oil: float
    taken_oil: float


class ActionWorth(BaseModel):
    """The plan less the same plan without the action of that `label`, as the mean."""

    label: str
    npv: float
    field_oil: float


class StoredVariant(BaseModel):
    """Another plan, as best.json would hold it."""

    change: float
    plan: dict[str, Any]
    changes: list[float] = []

    @classmethod
    def of(cls, variant: Variant) -> Self:
        plan, change, changes = variant
        return cls(change=change, plan=plan_record(plan), changes=list(changes))

    def variant(self, results: Results) -> Variant:
        saved = SavedPlan.of(results.folder / NAME, self.plan)
        plan = decode(results.best_plan.spec, {}, results.field, saved)
        return Variant(plan, self.change, self.changes)


class WithoutDrilling(BaseModel):
    """The best plan with no new well. Its `change` is the search's figure.

    `earned` and `drilling` are the best plan less this one: each realization's NPV,
    and the cash flow.
    """

    variant: StoredVariant
    earned: list[float] = []
    drilling: Economics | None = None


class Extras(BaseModel):
    """What needs simulations of other plans than the best."""

    simplify_within: float
    simplified: StoredVariant | None
    simplification: str  # what became of it, in a sentence
    contributions: list[Contribution]
    alternatives: list[StoredVariant]
    actions: list[ActionWorth] = []


class Verification(BaseModel):
    """`totals` has the mean NPV and the figures that go with it; all must agree."""

    format: int = FORMAT
    answer: str
    files: dict[str, Any]
    deck: str
    simulator: str
    short_step_days: float
    short_steps_on: list[int] = []  # the realizations that were run with them
    totals: list[Comparison]
    realizations: list[Comparison]
    gains: list[float]
    advice: str
    cash_flow: Economics
    warnings: list[str] = []  # the simulator's, about the plan's wells
    without_drilling: WithoutDrilling | None = None
    extras: Extras | None = None

    @property
    def outcome(self) -> Outcome:
        capital, drilling = self.cash_flow.capital, self.drilling
        outcomes = {total.outcome(capital) for total in self.totals}
        if "differs" in outcomes:
            return "differs"
        # Two plans can both hold, while the small difference between them does not.
        tolerated = 2 * TOLERANCE * abs(self.gain.unbroken)
        if drilling.difference > max(tolerated, drilling.largest_excused(capital)):
            return "inconclusive"
        return "inconclusive" if "inconclusive" in outcomes else "verified"

    @property
    def passed(self) -> bool:
        return self.outcome == "verified"

    @property
    def restarted(self) -> bool:
        """Whether the deck that was run begins from a restart file."""
        return any(_RESTART_FILE.search(name) for name in self.files)

    @property
    def decks(self) -> str:
        """What was run, in words. `deck` is the first realization's."""
        if others := len(self.realizations) - 1:
            return f"{self.deck} and {counted(others, 'more realization')}"
        return self.deck

    @property
    def run_name(self) -> str:
        return "restarted" if self.restarted else "unbroken"

    @property
    def gain(self) -> Comparison:
        return next((one for one in self.totals if one.name == GAIN), self.totals[0])

    @property
    def no_drill_gain(self) -> Comparison | None:
        return next((one for one in self.totals if one.name == NO_DRILL), None)

    @property
    def drilling(self) -> Comparison:
        """What the new wells add to the best plan without them."""
        if not (without := self.no_drill_gain):
            return self.gain
        return Comparison(
            name="What drilling earns",
            search=self.gain.search - without.search,
            unbroken=self.gain.unbroken - without.unbroken,
            short_steps=self.gain.short_steps - without.short_steps,
        )

    def notes(self) -> Iterator[str]:
        """Yield which realizations disagree though the mean agrees, and warnings."""
        names = [one.name for one in self.realizations if one.outcome() == "differs"]
        if names and self.passed:
            shown = ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")
            yield (
                f"The search's NPV holds for the ensemble, but not on {len(names)} of "
                f"its realizations ({shown}). The figures here are those of `verify`."
            )
        yield from (f"The simulator says: {line}" for line in self.warnings)


def answer_digest(results: Results) -> str:
    """Return the identity of the best plans, and of how they were valued."""
    header, no_drill = results.history.header, results.no_drill
    plans = [
        plan_record(one.plan)
        if isinstance(one, Evaluated) and not one.is_exact
        else one and dict(zip(header["controls"], one.controls, strict=True))
        for one in (results.best, no_drill and no_drill.evaluation)
    ]
    ensemble = [results.realizations, results.weights.round(10).tolist()]
    return digest(
        [plans, ensemble, header["cvar"], header["model"]["wells"], header["valuation"]]
    )


def load(results: Results) -> tuple[Verification | None, str]:
    """Return the verification if it holds for this answer, or else None and why."""
    path = results.folder / NAME
    if results.study.other_prices or not path.exists():
        return None, ""
    try:
        stored = json.loads(path.read_bytes())
        answer = answer_digest(results)
        if require_format(path, stored["format"], FORMAT) < FORMAT:
            no_drill = results.no_drill
            plans = [results.best_plan, *([no_drill.plan] if no_drill else [])]
            stored = migrate.verification(stored, results.study, plans, answer)
        verification = Verification.model_validate(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        return None, f"{NAME} is damaged"
    then = [one.search for one in verification.realizations]
    if verification.answer != answer or not np.allclose(
        then, results.npvs(results.best), rtol=SINGLE_PRECISION
    ):
        return None, "the best plan or its valuation has changed since `verify` ran"
    for name, entry in verification.files.items():
        file = results.config.folder / name
        # A deck that has moved away is no other deck.
        if file.exists() and provenance.differs(file, entry):
            return None, f"{file.name} has changed since `verify` ran"
    return verification, ""
