"""Checks that the deck can be run, and that the base case belongs to it."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import dropwhile

from everest_spsa.check.finding import Advice
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from everest_spsa.study.queue import configured_queue
from everest_spsa.study.run_deck import RunDeck
from forward_models.errors import InputError
from forward_models.files import case_file
from forward_models.npv.comparison import another_model
from forward_models.reservoir.deck import scan
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import command_for, simulator_version
from forward_models.simulator.run_info import other_parts, simulated_by

SIMULATOR_STEPS = ("infill_flow", "flow", "eclipse100", "eclipse300")


class ScannedDeck(RunDeck):
    """One realization's deck, as far as it can be known before the run.

    Attributes:
        path: None if the file only becomes a deck in the run path.
        may_change: A template or a user's step may change the simulator's input.
        is_final: The simulator will read exactly the deck's `pieces`.
    """

    def __init__(self, config: Config, realization: int) -> None:
        super().__init__(config, realization)
        last_first = (job for job, *_ in reversed(config.jobs))
        simulated = list(dropwhile(lambda job: job not in SIMULATOR_STEPS, last_first))
        self.may_change = bool(
            not simulated
            or set(simulated[1:]) - {"infill_wells"}
            or config.data.get("install_templates")
            or config.data.get("workflows", {}).get("pre_simulation")
        )
        try:
            self.is_final = bool(self.pieces) and self.complete and not self.may_change
        except InputError:
            if not self.may_change:
                raise
            self.path, self.is_final = None, False


@lru_cache(maxsize=1)
def first_deck(study: Study) -> ScannedDeck:
    """Return the first realization's deck, which all the checks scan only once."""
    return ScannedDeck(study.config, study.config.realizations[0])


def simulator(study: Study) -> Iterator[str]:
    flow, deck = study.config.step("infill_flow"), first_deck(study)
    if not (flow and deck.path):
        return
    program = flow.simulator or ""
    if "<" in program or program.find("/") > 0:  # it is found from the run path
        return
    try:
        command_for(deck.path, flow.simulator, deck.swap)
    except InputError as error:
        queues = (study.config.data.get(part, {}) for part in ("simulator", "server"))
        if not any(configured_queue(part).is_cluster for part in queues):
            raise
        yield Advice(f"{error} There is nothing to do if the cluster's nodes have it.")


def includes_wells(study: Study) -> Iterator[str]:
    deck, wells = first_deck(study), study.config.step("infill_wells")
    if wells and deck.path and deck.complete and not deck.includes_wells:
        fault = (
            f"{deck.path}: does not INCLUDE '{wells.output}', so the new wells would "
            "have no effect. Add that to SCHEDULE"
        )
        yield f"{fault}." if deck.is_final else Advice(f"{fault}, unless a step does.")


def base_is_current(study: Study) -> Iterator[str]:
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (base.parent / provenance.NAME).exists():
            for path in provenance.changed(base.parent)[:3]:
                yield (
                    f"{path}: changed or gone since the base case was simulated, so "
                    "the base case is older than its deck. Undo that, or run "
                    "`everest-spsa init` again into a new folder."
                )


def base_is_whole(study: Study) -> Iterator[str]:
    """A base case must be whole, and one that `init` did not make must fit the deck."""
    deck = first_deck(study)
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (case_file(base, "SMSPEC").exists() or not deck.may_change):
            read_summary(base, ())
    # The other realizations' decks are left to infill_npv, since a scan takes time.
    base = study.file("infill_npv", "base")
    if not (base and deck.path and deck.is_final):
        return
    if (base.parent / provenance.NAME).exists():
        return
    if parts := other_parts(read_outline(deck.path, deck.swap).model, base):
        yield another_model(base, f"its deck differs in {parts[0]}")
    written = read_summary(base, ()).written
    # Copying a study can change the order of its files' times, so this is no error.
    files = {piece.path for piece in scan(deck.path, deck.swap)}
    if newer := [path for path in files if path.stat().st_mtime > written]:
        yield Advice(
            f"{base}: the base case is older than its deck ({min(newer).name}). If you "
            "have edited that file since, simulate the base case again."
        )


def same_simulator(study: Study) -> Iterator[str]:
    flow, base = study.config.step("infill_flow"), study.file("infill_npv", "base")
    if configured_queue(study.config.data.get("simulator", {})).is_cluster:
        return  # the nodes may have another release than this machine
    if flow and base and (then := simulated_by(base)):
        now = simulator_version(flow.simulator)
        if now.split()[0] == then.split()[0] and not then.startswith(now):
            yield (
                f"{base}: simulated by {then}, and the simulator is now {now}. The "
                f"difference would count as the wells' gain. Use {then}, or run "
                "`everest-spsa init` again into a new folder."
            )
