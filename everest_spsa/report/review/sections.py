"""What the templates _prices, _opportunity and _outlook show."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.figure import Figure

from everest_spsa.report import wording
from everest_spsa.report.answer import Answer
from everest_spsa.report.review import charts
from everest_spsa.results.economics import OIL
from everest_spsa.results.money import significant
from everest_spsa.results.review import sensitivity
from everest_spsa.results.review.opportunity import opportunity
from everest_spsa.results.review.sensitivity import Reign


class Lead(NamedTuple):
    """A range of oil prices, and the plan that is best in it, with its `details`."""

    prices: str
    plan: str
    details: list[str]
    today: bool


class Review:
    """All of it comes from stored results. A `live` page reloads itself."""

    def __init__(self, answer: Answer, live: bool = False) -> None:
        self._answer, self._results = answer, (results := answer.results)
        self.live = live
        self.opportunity = opportunity(results, answer.model) if answer.model else None
        flows = results.flows(results.best)
        self.swings = sensitivity.swings(results) if flows else []
        self.oil_price = sensitivity.oil_price(flows[0]) if flows else None
        self.leads: list[Lead] = []
        if self.oil_price and results.objective_is_mean:
            reigns = sensitivity.reigns(results, answer.money.error)
            self.leads = [self._lead(reign, self.oil_price) for reign in reigns]

    @property
    def oil_price_varies(self) -> bool:
        assert self._results.prices
        return len(self._results.prices.prices[OIL]) > 1

    def pictures(self) -> dict[str, Figure]:
        results, money, found = self._results, self._answer.money, {}
        if self.swings:
            found["tornado"] = charts.tornado(
                self.swings, results.mean_gain() or 0.0, money
            )
        if self.opportunity and results.field:
            found["opportunity"] = charts.opportunity_map(
                self.opportunity, results.best_plan, results.field, money
            )
        return found

    def _lead(self, reign: Reign, price: float) -> Lead:
        results = self._results
        span = " to ".join(significant(factor * price, 3) for factor in reign[:2])
        if not reign.leader:
            verb = "Change" if results.changes_existing_wells else "Drill"
            return Lead(span, f"{verb} nothing", [], reign.today)
        if reign.leader is results.best:
            return Lead(span, "The plan of this report", [], reign.today)
        plan = results.laid(results.plan(reign.leader.controls))
        counts = {"new well": len(plan.drilled), "action": len(plan.actions)}
        parts = [wording.counted(n, noun) for noun, n in counts.items() if n]
        name = f"Another plan, with {' and '.join(parts)}"
        return Lead(span, name, wording.plan_lines(plan, results.field), reign.today)
