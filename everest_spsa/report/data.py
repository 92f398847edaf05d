"""A study's results as data frames, for notebooks and for result/data/."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import nan

import pandas as pd

from everest_spsa.report.exports import as_csv
from everest_spsa.report.wording import GAS_UNIT
from everest_spsa.results.answer import Answer
from everest_spsa.results.cases import cases, searched
from everest_spsa.results.money import Money
from everest_spsa.results.years import CASH, VOLUMES
from everest_spsa.study.run_deck import first_day
from forward_models.reservoir.field import VOLUME_UNIT

FRAMES = ("plans", "decisions", "values", "profiles", "cash_flows", "held_out")


class StudyData:
    """The data behind the report on `answer`. docs/data.md describes each frame."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._results = answer, answer.results
        results, self.cases = answer.results, cases(answer)
        self._weights = results.weights / results.weights.sum()
        named = [case.plan for case in self.cases.values()]
        for number, evaluation in enumerate(results.feasible(), 1):
            if (case := searched(results, evaluation, years=False)).plan not in named:
                self.cases.setdefault(f"plan {number}", case)

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one."""
        system, money = self._results.units, Money.of(1, self._results.prices)
        unit = money.unit if money.scale == 1 else f"{1 / money.scale:g} {money.unit}"
        units = dict.fromkeys(["npv", "gain", "earned", *CASH], unit)
        for name in (*VOLUMES.values(), "added_oil"):
            units[name] = (GAS_UNIT if "gas" in name else VOLUME_UNIT).get(system, "")
        return units

    @cached_property
    def plans(self) -> pd.DataFrame:
        """A row for each plan, with its means over the realizations."""
        mean = self._results.mean
        rows = [
            (name, source, len(plan.drilled), len(plan.actions), *map(mean, amounts))
            for name, (plan, *amounts, _, source) in self.cases.items()
        ]
        return _frame(rows, "plan source new_wells actions npv gain")

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """A row for each new well and each action of each plan."""
        rows: list[Sequence[object]] = []
        first = first_day(self._results.study)
        for name, (plan, *_) in self.cases.items():
            for new in plan.drilled:
                cell = new.i or None, new.j or None  # a fixed path has none
                rows.append((name, new.name, new.type, new.date or first, *cell))
            for old in plan.actions:
                rows.append((name, old.well, old.kind, old.date or first, None, None))
        frame = _frame(rows, "plan well decision date i j")
        return frame.astype({"i": "Int64", "j": "Int64"})

    @cached_property
    def values(self) -> pd.DataFrame:
        """A row for each plan and realization."""
        ensemble = self._results.realizations, self._weights
        rows = [
            (name, *row)
            for name, case in self.cases.items()
            for row in zip(*ensemble, case.npvs, case.gains, strict=True)
        ]
        return _frame(rows, "plan realization weight npv gain")

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """The volumes of each year, for each named plan and realization."""
        return self._by_year(VOLUMES.values())

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        """The cash of each year, for each named plan and realization."""
        return self._by_year(CASH).dropna(ignore_index=True)

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """What the answer earns in each realization that the search never saw."""
        rows: Iterable[Sequence[object]] = ()
        if held := self._answer.held_out:
            pairs = zip(held.drilling.years, held.drilling.rival_years, strict=True)
            oil = (sum(a.get("oil", [nan])) - sum(b.get("oil", [])) for a, b in pairs)
            rows = zip(held.realizations, held.earned, oil, strict=True)
        return _frame(rows, "realization earned added_oil")

    def _by_year(self, columns: Iterable[str]) -> pd.DataFrame:
        ensemble = self._results.realizations, self._weights
        rows = [
            {"plan": name, "realization": number, "weight": weight}
            | dict(zip(table, year, strict=True))
            for name, case in self.cases.items()
            for number, weight, table in zip(*ensemble, case.years, strict=False)
            for year in zip(*table.values(), strict=True)
        ]
        keys = ["plan", "realization", "weight", "year"]
        return pd.DataFrame(rows, columns=[*keys, *columns]).astype({"year": int})

    def csv_files(self) -> Iterator[tuple[str, str]]:
        """Yield the name and the text of a file for the units, and for each frame."""
        yield "units.csv", as_csv(["column", "unit"], list(self.units.items()))
        for name in FRAMES:
            frame = getattr(self, name)
            cells = frame.astype(object).where(frame.notna(), None)
            yield f"{name}.csv", as_csv(frame.columns, cells.to_numpy().tolist())


def _frame(rows: Iterable[Sequence[object]], columns: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())
