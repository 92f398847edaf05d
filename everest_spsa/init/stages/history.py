"""Stage 2: simulates each realization up to the drilling date."""

from __future__ import annotations

from everest_spsa.init.ensemble import survivors
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import WELL_RATES, Copied
from everest_spsa.study.deck_text import VECTORS
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import SimulationError
from forward_models.simulator.programs import has_wheel


def simulate_history(
    options: InitOptions, runs: Runs, copies: list[Copied]
) -> tuple[Runs, list[Copied]]:
    """Give the simulator that runs the decks, and the realizations that it ran."""
    vectors = f"{VECTORS}FPR\n{WELL_RATES}"
    for one in copies:
        write_deck(one.history, one.model.history_deck(one.runspec, vectors))
    cases = [Run(c.history, f"{c.label}history", c.model.digest) for c in copies]
    stage = f"simulating the history of {copies[0].model.deck.name}"
    outcomes = runs.simulate(stage, cases)
    may_change = not options.simulator and runs.simulator != "wheel"
    if may_change and has_wheel() and all(outcome.error for outcome in outcomes):
        first, *quoted = str(outcomes[0].error).splitlines()
        refusal = "\n".join(quoted[:3]) or first
        options.say(f"flow refuses this deck:\n{refusal}")
        runs = Runs(runs.runner, "wheel", options.simulator_options)
        outcomes = runs.simulate(f"{stage} with the wheel instead", cases)
        if not all(outcome.error for outcome in outcomes):
            options.say("Since the opm-simulators wheel runs it, the study uses that.")
    if copies[0].model.has("CARFIN") and all(outcome.error for outcome in outcomes):
        raise SimulationError(
            f"{outcomes[0].error}\nThe simulator may be unable to run the local grid "
            f"refinement (CARFIN) in {copies[0].model.deck}. If so, remove that."
        )
    return runs, survivors(options, copies, outcomes)
