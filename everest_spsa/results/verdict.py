"""Whether an answer can be relied on: is it verified, and has the search settled?"""

import shlex
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

from everest_spsa.plugin.journal import Values
from everest_spsa.plugin.options import PaperOptions
from everest_spsa.results.answer import Answer
from everest_spsa.results.money import counted, percent
from everest_spsa.results.opportunity import Estimator, free_controls
from everest_spsa.results.plans import Results
from everest_spsa.search.screening import screened_budget
from forward_models.plan.decode import control_name

# The budget that `init` gives, for each control: plans, or simulations where a plan
# may run on a part of the ensemble.
PLANS_A_CONTROL, PAPER_PLANS_A_CONTROL, SIMULATIONS_A_CONTROL = 10, 120, 30
RECENT = 1 / 3  # of the simulations
WORTH_HAVING = 0.01  # of what the search has gained over its start
GO_ON = "Raise the budget and repeat `everest run`."
SHORTER_STEPS = "Make a study with shorter report steps (`init --step-months`)."


class Outlook(NamedTuple):
    """How far a search has come.

    Attributes:
        plans: How many it has tried.
        effort: The share of the usual budget that is spent; `spent` has it in words.
        recent: The share of its gain over the start that came lately.
        nothing_left: It ended by itself, with nothing more to try.
    """

    plans: int
    effort: float
    spent: str
    recent: float
    nothing_left: bool = False

    @property
    def is_rising(self) -> bool:
        return self.recent > WORTH_HAVING

    @property
    def more_may_pay(self) -> bool:
        return not self.nothing_left and (self.effort < 1 or self.is_rising)


def outlook_of(results: Results, estimator: Estimator | None) -> Outlook:
    """Return the outlook of `results`. The `estimator` ranks partly run plans."""
    history = results.history
    feasible = (one for one in history.evaluations if not one.score.violation)
    losses = {tuple(one.controls): one.score.value for one in feasible}
    # Few plans ran on every realization, so only the model can compare them.
    if history.partial and estimator and results.objective_is_mean:
        plans = [plan for plan, state in history.plans.items() if state.results]
        npvs, _ = estimator(free_controls(results, plans))
        losses = dict(zip(plans, -npvs, strict=True))
    first_tried: dict[Values, int] = {}
    simulations = (one for batch in history.log for one in batch.simulations)
    for number, simulation in enumerate(simulations, 1):
        first_tried.setdefault(simulation.controls, number)
    known = sorted((first_tried[plan], loss) for plan, loss in losses.items())
    recent = recent_share(known, history.simulations) if known else 0.0
    nothing_left = (history.stop_reason or "").startswith("no ")
    return Outlook(len(history.plans), *_effort(results), recent, nothing_left)


def recent_share(known: list[tuple[int, float]], simulations: int) -> float:
    """Return the share of the gain that came in the last third of `simulations`.

    `known` has the number of each plan's first simulation, and its loss.
    """
    first, now = known[0][1], min(loss for _, loss in known)
    earlier = (loss for spent, loss in known if spent <= (1 - RECENT) * simulations)
    then = min(earlier, default=first)
    return float((then - now) / (first - now)) if now < first else 0.0


def _effort(results: Results) -> tuple[float, str]:
    """Return the share of the usual budget that `results` have cost, also in words."""
    history, options = results.history, results.current.options
    # An action counts as one control, since its date and rate matter only if it is on.
    controls = results.searched_actions
    for name, control in history.header["controls"].items():
        of_action = (parts := control_name(name)) and parts.group.action
        controls += control["min"] < control["max"] and not of_action
    spent, usual, unit = len(history.plans), PLANS_A_CONTROL * controls, "plan"
    tried = counted(spent, unit)
    if isinstance(options, PaperOptions):
        usual = PAPER_PLANS_A_CONTROL * controls
    elif options.max_simulations and results.is_ensemble:
        # That search stops short of its budget by up to two whole plans.
        whole = (usual - 2) * len(results.realizations)
        spent, usual = history.simulations, min(whole, SIMULATIONS_A_CONTROL * controls)
        unit = "simulation"
        tried += f" in {counted(spent, unit)}"
    if history.coarse:
        usual = screened_budget(usual)
    share, budget = spent / max(usual, 1), counted(usual, unit)
    return share, f"{tried}, {percent(share)} of the usual budget of {budget}"


class Verdict(NamedTuple):
    """`line` has the decision and the `status`, which is the test and every doubt."""

    tone: Literal["good", "warning", "bad"]
    line: str
    status: str
    details: str  # what to do
    outlook: Outlook


def verdict(answer: Answer) -> Verdict:
    """Return whether `answer` can be relied on, and if not, what to do."""
    verified = answer.verification
    outlook = outlook_of(answer.results, answer.estimator)
    passed = bool(verified and verified.passed)
    status, source = _status(answer)
    if doubts := dict(_doubts(answer, outlook)):
        status += (", but " if passed else ", and ") + "; ".join(doubts)
    decision = _decision(answer)
    line = f"{decision} {status}.".strip()
    details = " ".join(dict.fromkeys([source, *doubts.values()]))
    if not answer.is_recommended:
        details += (
            " best.json and the files beside it hold a plan that is not recommended."
        )
    if passed and not (doubts or decision):
        return Verdict("good", line, status, details, outlook)
    has_failed = verified and not passed
    return Verdict("bad" if has_failed else "warning", line, status, details, outlook)


def _decision(answer: Answer) -> str:
    """Return a sentence if `answer` is to drill nothing or to change nothing."""
    plan = answer.results.best_plan
    if plan.drilled and not answer.drills:
        return "Drill nothing: the new wells of the best plan so far do not pay."
    if plan.wells and not plan.drilled:
        return "Drill nothing: no well that the search has tried pays for itself."
    if plan.is_base_case:
        return "Leave the field as it is: no change that the search has tried pays."
    return ""


def _status(answer: Answer) -> tuple[str, str]:
    """Return whether `answer` is verified, and where its figures come from."""
    results, verified, money = answer.results, answer.verification, answer.money
    if results.study.other_prices:
        return "Not verified at these prices", (
            "This is a what-if, from the search's own simulations. The study keeps its "
            "prices and its answer."
        )
    if not verified:
        command = shlex.join(["everest-spsa", "verify", str(results.config.path)])
        status = f"Not verified: {answer.stale}" if answer.stale else "Not verified"
        return (
            status,
            f"The figures are the search's own. Run `{command}` to test them.",
        )
    deck, how = verified.deck, "from its RESTART" if verified.restarted else "unbroken"
    which = verified.decks if results.is_ensemble else "that deck"
    source = f"The figures are from {which}, run {how} with {verified.simulator}."
    if verified.outcome == "differs":
        return (
            f"Not verified: the search's {results.npv_name} does not hold on {deck}",
            f"{source} Another plan may be better on it. {verified.advice}",
        )
    if verified.outcome == "inconclusive":
        return (
            f"Not verified: inconclusive on {deck}, where the search's figure holds "
            "only within a time-step error that is too large to tell",
            f"{source} {SHORTER_STEPS} Give it --no-restart too, and this plan as the "
            "initial_guess.",
        )
    if money.error:
        error = money.roughly(money.error)
        source += f" Short time steps move the gain over the base case by {error}."
    return f"Verified on {deck}", source


def _doubts(answer: Answer, outlook: Outlook) -> Iterator[tuple[str, str]]:
    """Yield each reason not to rely on `answer` yet, with what to do about it."""
    results, tried = answer.results, counted(outlook.plans, "plan")
    if not results.history.log:
        yield "no search has run, so a better plan is likely", "Run `everest run`."
    elif not results.history.stop_reason:
        yield (
            f"the run has not finished, so the search has not settled after {tried}",
            "Wait for the run, or repeat `everest run` if it was interrupted.",
        )
    elif outlook.more_may_pay:
        why = f"{tried}, and its best plan is still improving"
        if outlook.effort < 1:
            why = outlook.spent
        yield f"the search has not settled: it has tried {why}", GO_ON
    if results.best_plan.drilled and not outlook.nothing_left:
        screened = (run.controls for run in results.history.coarse if not run.failure)
        distinct = dict.fromkeys([*results.history.plans, *screened])
        plans = map(results.current.plan, distinct)
        no_drill = (p for p in plans if not p.drilled)
        actions = results.searched_actions
        if (count := len(list(islice(no_drill, actions)))) < actions:
            yield (
                f"only {count} of the plans tried drill nothing, for "
                f"{counted(actions, 'possible action')}, so drilling may earn less",
                GO_ON,
            )
    if answer.drills and answer.held_out and answer.held_out.earned.mean() <= 0:
        yield (
            "drilling does not pay on the realizations that the search never saw",
            "Search on more realizations before you decide.",
        )
    gain, error = answer.gain, answer.money.error
    if results.best_plan.drilled:
        gain, error = answer.drilling_gain, answer.drilling_money.error
    if gain is not None and 0 < gain <= error:
        yield (
            "the gain is no larger than the time-step error, so the simulations do not "
            "show that it pays",
            SHORTER_STEPS,
        )
    verified = answer.verification
    if verified and verified.restarted and not results.model_folder():
        yield (
            "that deck is the search's own, so what its RESTART loses is not tested",
            "A study that `everest-spsa init` makes from the whole history tests that.",
        )
