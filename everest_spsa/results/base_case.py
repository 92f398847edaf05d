"""The field with no plan: what it is worth, when it stops, and what loses money."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from everest_spsa.results.money import in_words
from everest_spsa.search.problem import Array
from everest_spsa.study import provenance
from everest_spsa.study.config import Study
from everest_spsa.study.placeholders import still_placeholders
from forward_models.errors import InputError
from forward_models.files import case_file
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import read_volumes
from forward_models.plan.spec import INFILL_GROUP, WellSpec
from forward_models.reservoir.summary import DAY, Summary
from forward_models.reservoir.summary_keys import NAME_LENGTH, name_in

NEGLIGIBLE = 1e-3  # of the base case's turnover; a loss below this is not mentioned


@dataclass(frozen=True)
class BaseCases:
    """The base cases of the realizations that have a weight, valued at `prices`."""

    realizations: Sequence[int]
    runs: Sequence[Summary]
    weights: Array
    prices: Prices
    daily: bool

    @classmethod
    def of(
        cls, study: Study, prices: Prices, weights: Mapping[int, float]
    ) -> Self | None:
        """Return those of --base, or else BASE beside each field file, if all exist."""
        weights = {number: weight for number, weight in weights.items() if weight > 0}
        step = study.config.step("infill_npv")
        cases = [_base_case(study, realization) for realization in weights]
        if step is None or None in cases:
            return None
        wells = study.spec.wells if study.spec else []
        new = [well.name for well in wells] if study.spec else prices.new_wells
        runs = [read_volumes(case, prices.keys, new) for case in cases if case]
        if study.spec:
            _require_groups(prices, wells, runs[0])
        daily = step.discounting == "daily"
        return cls(list(weights), runs, np.array(list(weights.values())), prices, daily)

    def run_of(self, realization: int) -> Summary:
        return self.runs[self.realizations.index(realization)]

    @cached_property
    def valuations(self) -> list[Valuation]:
        return [Valuation.of_run(self.prices, run, self.daily) for run in self.runs]

    @cached_property
    def flows(self) -> list[CashFlow]:
        pairs = zip(self.valuations, self.runs, strict=True)
        return [valuation.cash_flow(run, None, ()) for valuation, run in pairs]

    @property
    def npvs(self) -> Array:
        return np.array([flow.npv for flow in self.flows])

    def years_of_loss(self) -> str | None:
        """Return a warning if the NPV counts years in which the field loses money."""
        ledgers = [flow.case for flow in self.flows]
        loss = self._mean([one.values[one.peak] - one.value for one in ledgers])
        if loss <= self._negligible:
            return None
        first = self.flows[0].start + min(one.days[one.peak] for one in ledgers) * DAY
        where = " in the earliest realization" if len(ledgers) > 1 else ""
        return (
            f"economic_limit: off, and the base case loses money from "
            f"{first:%Y-%m-%d}{where} on, {in_words(loss, self.prices)} in all. A plan "
            "is credited with reducing a loss that no operator would bear. Write "
            "`economic_limit: true`."
        )

    def losing_wells(self) -> Iterator[tuple[str, float]]:
        """Yield each producer that loses money while the field runs, and how much.

        An injector has no income of its own, so it cannot be judged in this way.
        """
        oil = self.runs[0].of_wells("WOPT")
        water = self.runs[0].of_wells("WWPT")
        first = self.valuations[0].first
        for name in (name for name in oil if name in water):
            liquid = np.interp(
                [first, np.inf], self.runs[0].days, oil[name] + water[name]
            )
            cash = [self._well_cash(row, name) for row in range(len(self.runs))]
            if liquid[1] > liquid[0] and (loss := -self._mean(cash)) > self._negligible:
                yield name, loss

    def _well_cash(self, row: int, name: str) -> float:
        """Return a well's cash until the field stops, in the realization of `row`.

        For a field that stops on its first day, the whole forecast is counted.
        """
        cash = self.valuations[row].well_cash(self.runs[row], name)
        return 0.0 if cash is None else float(cash[self.flows[row].case.end or -1])

    @cached_property
    def _negligible(self) -> float:
        turnover = sum(abs(cash[-1]) for cash in self.flows[0].case.by_key.values())
        return NEGLIGIBLE * float(turnover)

    def _mean(self, values: Sequence[float]) -> float:
        return float(np.average(values, weights=self.weights))


def _require_groups(prices: Prices, wells: Sequence[WellSpec], base: Summary) -> None:
    """Refuse a priced group that neither the base case nor a new well has."""
    duties = [duty for well in wells for duty in (well, well.alternative) if duty]
    new = {(duty.group or INFILL_GROUP).upper() for duty in duties}
    new |= {c.group.upper() for duty in duties for c in duty.changes if c.group}
    for key in (key for key in prices.keys if key[0] == "G"):
        name = name_in(key) or ""
        if name not in new and name[:NAME_LENGTH] not in base.names:
            raise InputError(
                f"{prices.source}: prices.{key}: there is no such group. Correct it."
            )


def _base_case(study: Study, realization: int) -> Path | None:
    case = study.file("infill_npv", "base", realization)
    if not case and (field := study.field(realization)):
        case = field.path.parent / "BASE"
    return case if case and case_file(case, "SMSPEC").exists() else None


def caveats(study: Study, prices: Prices, bases: BaseCases | None) -> Iterator[str]:
    """Yield the warnings on the prices file, each beginning with its field's name."""
    field = study.field()
    record = provenance.read(field.path.parent) if field else None
    from_init = record and not record.own_prices
    if field and from_init and (found := still_placeholders(prices, field.units)):
        yield (
            f"{', '.join(found)}: still the placeholders that `init` wrote. The NPV "
            "means little until they are your own figures."
        )
    if bases and (loss := bases.years_of_loss()):
        yield loss
    if bases and all(flow.case.end == 0 for flow in bases.flows):
        yield (
            "economic_limit: the field is past its economic limit, and with no plan it "
            "stops on the first day. A plan pays only if it brings the whole field "
            "back into profit. All others lose just their own cost, and look alike to "
            "the search."
        )
