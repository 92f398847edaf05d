"""Checks that a run can resume, and says what it would do with the stored results."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.finding import Advice
from everest_spsa.migrate import journal_in_output
from everest_spsa.plugin.journal.file import Journal
from everest_spsa.results.current import Current, is_kept, stored_history
from everest_spsa.study.files import Study
from everest_spsa.study.identity import OtherStudy
from forward_models.errors import InputError


def resumable(study: Study) -> Iterator[str]:
    config = study.config
    if config.options is None:
        return
    if config.journal.resolve().is_relative_to(config.output.resolve()):
        yield (
            f"{study.name}: options.journal: Everest moves its output folder aside at "
            f"each run, so a stopped run could not resume. Move {config.journal.name} "
            "out of it, and name it there."
        )
    if not (config.journal.exists() or journal_in_output(config)):
        return
    current = Current.of(study)
    try:
        stored_history(current)
    except InputError as error:
        cause = error.__cause__
        if not isinstance(cause, OtherStudy) or is_kept(
            Journal(config.journal), config
        ):
            raise
        yield Advice(
            f"{config.journal}: the run sets it aside and starts afresh, since {cause}."
        )
    else:
        yield from (Advice(f"{config.journal}: {note}") for note in current.notes)
