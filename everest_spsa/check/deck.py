"""Checks that the deck can be run, and that the base case belongs to it."""

from __future__ import annotations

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
from forward_models.reservoir.deck import Piece, scan
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import command_for, simulator_version
from forward_models.simulator.run_info import other_parts, simulated_by

SIMULATOR_STEPS = ("infill_flow", "flow", "eclipse100", "eclipse300")


def changed_in_the_run(config: Config) -> bool:
    """Return whether a template or a user's step may change the simulator's input."""
    last_first = (job for job, *_ in reversed(config.jobs))
    simulated = list(dropwhile(lambda job: job not in SIMULATOR_STEPS, last_first))
    return bool(
        not simulated
        or set(simulated[1:]) - {"infill_wells"}
        or config.data.get("install_templates")
        or config.data.get("workflows", {}).get("pre_simulation")
    )


def whole(deck: RunDeck, config: Config) -> list[Piece]:
    """Return the deck's pieces, or none if it only becomes a deck in the run path."""
    try:
        return deck.pieces
    except InputError:
        if changed_in_the_run(config):
            return []
        raise


class _Scanned(RunDeck):
    """`pieces` are the keywords that the scanner knows, and the SUMMARY section."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, config.realizations[0])
        found = whole(self, config)
        self.pieces = [p for p in found if p.name or p.section == "SUMMARY"]
        self.path = self.path if found else None
        self.lacks_wells = self.complete and not self.includes_wells
        self.complete &= not changed_in_the_run(config)


@lru_cache(maxsize=1)
def scanned(study: Study) -> _Scanned:
    """Let the checks of one study share one scan of its first realization's deck."""
    return _Scanned(study.config)


def simulator(study: Study) -> Iterator[str]:
    flow, deck = study.config.step("infill_flow"), scanned(study)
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
    deck, wells = scanned(study), study.config.step("infill_wells")
    if wells and deck.path and deck.lacks_wells:
        fault = (
            f"{deck.path}: does not INCLUDE '{wells.output}', so the new wells would "
            "have no effect. Add that to SCHEDULE"
        )
        yield f"{fault}." if deck.complete else Advice(f"{fault}, unless a step does.")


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
    is_final = not changed_in_the_run(study.config)
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (is_final or case_file(base, "SMSPEC").exists()):
            read_summary(base, ())
    # The other realizations' decks are left to infill_npv, since a scan takes time.
    base, deck = study.file("infill_npv", "base"), scanned(study)
    if (
        not (is_final and base and deck.path)
        or (base.parent / provenance.NAME).exists()
    ):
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
