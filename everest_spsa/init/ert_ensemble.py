"""The decks and the queue of an ERT ensemble that has run, without its storage."""

import glob
import re
import shlex
import warnings
from collections.abc import Callable, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from everest_spsa.study.queue import Queue
from forward_models.errors import InputError
from forward_models.files import stamp

MAX_ITERATIONS = 30


def read_ensemble(
    path: Path, wanted: Sequence[int], say: Callable[[str], None]
) -> tuple[dict[int, Path], Queue]:
    """Return each realization's deck in the last iteration, and the config's queue.

    With no `wanted` numbers, these are all that have a deck and have not failed.
    """
    from ert.config import ConfigValidationError, ErtConfig
    from ert.plugins import get_site_plugins
    from ert.runpaths import Runpaths

    file = path.absolute()
    try:
        with warnings.catch_warnings(action="ignore"), chdir(file.parent):
            config = ErtConfig.with_plugins(get_site_plugins()).from_file(str(file))
            numbers = range(config.ensemble_size)
            run_paths = Runpaths.from_config(config)
    except ConfigValidationError as error:
        raise InputError(f"{path}: ERT refuses it:\n{error.cli_message()}") from None
    for iteration in reversed(range(MAX_ITERATIONS)):
        found = {n: _deck(run_paths, n, iteration) for n in numbers}
        if any(deck.is_file() for _, deck in found.values()):
            break
    present = [n for n in numbers if found[n][1].is_file()]
    failed = [n for n in present if (found[n][0] / "ERROR").exists()]
    decks = {n: found[n][1] for n in present if n not in failed}
    if beyond := [n for n in wanted if n not in numbers]:
        raise InputError(f"{path}: NUM_REALIZATIONS: there is no number {beyond[0]}.")
    missing = [n for n in wanted or numbers if n not in decks]
    if missing and (wanted or not decks):
        folder, deck = found[missing[0]]
        why = f"has failed in {folder}" if missing[0] in failed else f"has no {deck}"
        which = ["--realizations", ",".join(map(str, missing))] if wanted else []
        command = shlex.join(["ert", "ensemble_experiment", str(path), *which])
        raise InputError(
            f"{path}: realization {missing[0]} {why}. Run `{command}` first, or for an "
            "updated ensemble Evaluate ensemble in `ert gui`."
        )
    if failed and not wanted:
        say(f"Left out, since they failed in ERT: {', '.join(map(str, failed))}.")
    chosen = {number: decks[number] for number in wanted or decks}
    count, first = f"{len(chosen)} of ERT's {len(numbers)}", next(iter(chosen.values()))
    say(f"Taking {count} realizations, such as {first}.")
    options = config.queue_config.queue_options
    given = options.model_dump(exclude={"name"}, exclude_unset=True, exclude_none=True)
    return chosen, Queue(str(options.name), given)


def _deck(run_paths: Any, number: int, iteration: int) -> tuple[Path, Path]:
    """Return a run path and its deck. If ensembles have one each, the newest counts."""
    folder, deck = run_paths.get_paths([number], iteration)[0], "<ECLBASE>.DATA"
    deck = run_paths.substitutions.substitute_real_iter(deck, number, iteration)
    pattern, named = re.subn("<ERT-?CASE>", "*", glob.escape(folder.lstrip("/")))
    folders = Path("/").glob(pattern) if named else ()
    newest = max(folders, key=lambda path: stamp(path / deck)[1], default=Path(folder))
    return newest, newest / deck
