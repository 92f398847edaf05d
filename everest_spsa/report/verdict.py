"""The verdict that heads the page and ends the terminal's answer."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import Literal, NamedTuple

from everest_spsa.report.answer import Answer
from everest_spsa.report.wording import counted, percent
from everest_spsa.results.alternatives import tried_without_drilling

GO_ON = "Raise the budget and repeat `everest run`."
SHORTER_STEPS = "Make a study with shorter report steps (`init --step-months`)."


class Verdict(NamedTuple):
    """`line` has the decision, the test and every doubt. `details` say what to do."""

    tone: Literal["good", "warning", "bad"]
    line: str
    details: str


def verdict(answer: Answer) -> Verdict:
    """Return whether `answer` can be relied on, and if not, what to do."""
    found = answer.verified
    passed = bool(found and found.passed)
    status, details = _status(answer)
    if doubts := dict(_doubts(answer)):
        status += (", but " if passed else ", and ") + "; ".join(doubts)
    decision = _decision(answer)
    line = f"{decision} {status}.".strip()
    details = " ".join(dict.fromkeys([details, *doubts.values()]))
    if passed and not (doubts or decision):
        return Verdict("good", line, details)
    return Verdict("bad" if found and not passed else "warning", line, details)


def _decision(answer: Answer) -> str:
    plan = answer.results.best_plan
    if plan.drilled and not answer.drills:
        return "Drill nothing: the new wells of the best plan so far do not pay."
    if plan.wells and not plan.drilled:
        return "Drill nothing: no well that the search has tried pays for itself."
    if plan.is_base_case:
        return "Leave the field as it is: no change that the search has tried pays."
    return ""


def _status(answer: Answer) -> tuple[str, str]:
    """Return whether the answer is verified, and where its figures come from."""
    results, found = answer.results, answer.verified
    if results.what_if:
        return "Not verified at these prices", (
            "This is a what-if, from the search's own simulations. The study keeps its "
            "prices and its answer."
        )
    if not found:
        command = shlex.join(["everest-spsa", "verify", str(results.config.path)])
        return f"Not verified{': ' if answer.stale else ''}{answer.stale}", (
            f"The figures are the search's own. Run `{command}` to test them."
        )
    how = "from its RESTART" if found.restarted else "unbroken"
    source = f"The figures are from that deck, run {how} with {found.simulator}."
    if found.outcome == "differs":
        return (
            f"Not verified: the search's {results.npv_name} does not hold on "
            f"{found.deck}",
            f"{source} Another plan may be better on it. {found.advice}",
        )
    if found.outcome == "inconclusive":
        return (
            f"Not verified: inconclusive on {found.deck}, where the search's figure "
            "holds only within a time-step error that is too large to tell",
            f"{source} {SHORTER_STEPS} Give it --no-restart too, and this plan as the "
            "initial_guess.",
        )
    if answer.money.error:
        source += (
            " Short time steps move the gain over the base case by "
            f"{answer.money.roughly(answer.money.error)}."
        )
    return f"Verified on {found.deck}", source


def _doubts(answer: Answer) -> Iterator[tuple[str, str]]:
    """Yield each reason not to rely on the answer yet, with what to do about it."""
    results, outlook = answer.results, answer.outlook
    tried = counted(outlook.plans, "plan")
    if not results.history.stop_reason:
        yield (
            f"the run has not finished, so the search has not settled after {tried}",
            "Wait for the run, or repeat `everest run` if it was interrupted.",
        )
    elif outlook.more_may_pay:
        why = f"{percent(outlook.effort)} of the usual budget"
        why = why if outlook.is_young else "and its best plan is still improving"
        yield f"the search has not settled: it has tried {tried}, {why}", GO_ON
    if results.best_plan.drilled and not outlook.nothing_left:
        count, actions = tried_without_drilling(results), results.searched_actions
        if count < actions:
            yield (
                f"only {count} of the plans tried drill nothing, for "
                f"{counted(actions, 'possible action')}, so drilling may earn less",
                GO_ON,
            )
    if answer.within_error:
        yield (
            "the gain is no larger than the time-step error, so the simulations do not "
            "show that it pays",
            SHORTER_STEPS,
        )
    found = answer.verified
    if found and found.restarted and not results.model_folder(results.realizations[0]):
        yield (
            "that deck is the search's own, so what its RESTART loses is not tested",
            "A study that `everest-spsa init` makes from the whole history tests that.",
        )
