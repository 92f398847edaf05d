"""What a journal's simulations rest on, and whether that is still the same.

A simulation depends on the model's files, on what wells.yml says that the wells are,
and on the user's own steps. Bounds, rules, weights and the start only choose among
simulations, and prices only value them.
"""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from everest_spsa.plugin.journal import Record
from everest_spsa.plugin.options import Options
from everest_spsa.study import provenance
from everest_spsa.study.config import Study
from everest_spsa.study.run_deck import RunDeck
from forward_models.arguments import PARSERS
from forward_models.errors import InputError
from forward_models.files import case_file, stamp
from forward_models.identity import digest, wells_identity
from forward_models.plan.spec import load_wells
from forward_models.reservoir.deck import scan
from forward_models.reservoir.grid import GRID_FILE
from forward_models.reservoir.outline import FORECAST_FILE
from forward_models.schema import read_yaml

# What viewers, editors and simulators leave beside a model, and no simulation reads.
_NO_INPUT = re.compile(r"^\.|(~|\.(bak|esmry|rsp|png|md|log|prt|dbg|pyc))$", re.I)
_PROGRAMS_AND_TEMPLATES = {
    "install_jobs": ("executable", "source"),
    "install_templates": ("template", "extra_data"),
}


class OtherStudy(InputError):
    """The journal's simulations do not hold for today's study; the text says why."""


class Inputs:
    """The files that a study's simulations read.

    Attributes:
        files: Those of the model, by their path from the study's folder.
        doubtful: Those among them that a step of the user's own may write, not read.
    """

    def __init__(self, options: Options, study: Study | None) -> None:
        self._options, self._study = options, study
        self._spec = study.spec if study else None
        if options.wells and not self._spec:
            self._spec = load_wells(options.wells)
        settings, certain = [options.wells], list(options.model_files)
        possible: list[Path] = []
        if missing := next((path for path in certain if not path.exists()), None):
            raise InputError(
                f"options.model_files: {missing} does not exist. Correct it."
            )
        if study:
            settings.append(study.file("infill_wells", "wells"))
            settings.append(study.file("infill_npv", "prices"))
        if study and not options.model_files:
            certain, possible = _given_to_the_steps(study)
        if spec := self._spec:
            settings += [spec.prices, spec.polygon, *(w.polygon for w in spec.wells)]
        if spec and (field := spec.field):
            certain += [
                field,
                field.with_name(GRID_FILE),
                field.with_name(FORECAST_FILE),
            ]
        # An edit of these may change no simulation, so their content is compared.
        self._settings = {path.resolve() for path in settings if path}
        read = self._by_name(certain)
        self.files = self._by_name(possible) | read
        self.doubtful = self.files.keys() - read.keys()
        watched = (*self.files.values(), *self._settings)
        self._stamps = {path: stamp(path) for path in watched}

    def model(self) -> Record:
        """Return the model's identity, for the journal's header."""
        steps = None
        if self._study and not self._options.model_files:
            config = self._study.config
            lines = [" ".join(job) for job in config.jobs if job[0] not in PARSERS]
            written = [d for d in config.data.get("install_data", []) if "data" in d]
            text = str([lines, written, config.data.get("wells")])
            steps = digest(text.replace(str(config.folder), ""))
        return {
            "files": {name: _content(path) for name, path in self.files.items()},
            "wells": wells_identity(self._spec) if self._spec else None,
            "steps": steps,
        }

    def edited(self) -> tuple[list[str], list[str]]:
        """Return the names of the model files, and of the settings, written since."""
        written = {path for path, old in self._stamps.items() if stamp(path) != old}
        names = [name for name, path in self.files.items() if path in written]
        return names, sorted(path.name for path in written & self._settings)

    def forget(self, names: Collection[str]) -> None:
        """Take the files with these `names` for outputs, and not part of the model."""
        self.files = {k: path for k, path in self.files.items() if k not in names}

    def _by_name(self, paths: list[Path]) -> dict[str, Path]:
        """Return the model's files in `paths`, by their path from the study."""
        study, journal = self._study, self._options.journal or Path("journal")
        folder = study.config.folder if study else journal.parent
        return {
            os.path.relpath(file, folder): file
            for path in dict.fromkeys(paths)
            for file in _files(path)
            if file.resolve() not in self._settings
            and not (study and file.is_relative_to(study.profiles))
        }


def _given_to_the_steps(study: Study) -> tuple[list[Path], list[Path]]:
    """Return the paths that the steps read, and those that they may read or write.

    The latter are the linked folders, and the files that the user's own steps name.
    """
    config = study.config
    realizations = [number for number, weight in study.weights.items() if weight]
    certain: list[Path] = []
    possible: list[Path] = []
    installed = [
        item for item in config.data.get("install_data", []) if "source" in item
    ]
    for item, realization in product(installed, realizations):
        source = config.origin(item["source"], realization)
        is_linked = item.get("link") and source.is_dir()
        if config.folder.is_relative_to(source.resolve()):
            continue  # it holds the study's results too
        if is_linked and not provenance.is_made_by_init(source):
            possible.append(source)
        else:
            certain.append(source)
    for realization in realizations:
        certain += _read_in(study, realization)
    words = {word for job in config.jobs if job[0] not in PARSERS for word in job[1:]}
    for word, realization in product(sorted(words), realizations):
        path = config.source(Path(word.rpartition("=")[2]), realization)
        if path and os.path.isfile(path):  # noqa: PTH113, as a word may be long
            possible.append(path)
    return certain, possible


def _read_in(study: Study, realization: int) -> Iterator[Path]:
    """Yield the programs, templates, arguments and deck files of one `realization`."""
    config = study.config
    for section, keys in _PROGRAMS_AND_TEMPLATES.items():
        names = (
            entry.get(key) for entry in config.data.get(section, []) for key in keys
        )
        yield from (config.origin(name, realization) for name in names if name)
    files = [
        study.file("infill_wells", a, realization) for a in ("field", "wells", "plan")
    ]
    yield from filter(None, [*files, study.file("infill_npv", "prices", realization)])
    if base := study.file("infill_npv", "base", realization):
        yield from (case_file(base, end) for end in ("SMSPEC", "UNSMRY"))
    deck = RunDeck(config, realization)
    if deck.path and not provenance.is_made_by_init(deck.path.parent):
        with suppress(InputError):  # the simulator will say what is wrong
            yield from {piece.path for piece in scan(deck.path, deck.swap)}


def _files(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield a file, or those in a folder and its linked folders that may be input."""
    if path.is_file():
        yield path
    elif provenance.is_made_by_init(path):
        yield from provenance.own_files(path)
    elif path.is_dir() and path.resolve() not in above:
        for inner in sorted(path.iterdir()):
            if not _NO_INPUT.search(inner.name):
                yield from _files(inner, (*above, path.resolve()))


def _content(path: Path) -> str:
    """Return a digest of the file at `path`."""
    if path.suffix in (".yml", ".yaml"):
        with suppress(InputError):  # it may be no YAML that we read
            return digest(read_yaml(path))  # so a changed comment changes nothing
    return provenance.content_digest(path)[:16]


def differences(then: Record, now: Record) -> list[str]:
    """Return why simulations under the header `then` do not hold under `now`."""
    gone = then["controls"].keys() - now["controls"]
    changes = [f"controls: {name} is gone" for name in gone]
    for part in ("controls", "objectives", "constraints"):
        changes += [f"{part}: {k} is new" for k in now[part] if k not in then[part]]
    before, after = then["model"], now["model"]
    if before["wells"] and after["wells"]:
        for place in before["wells"] | after["wells"]:
            old, new = (m["wells"].get(place, "unset") for m in (before, after))
            if old != new:
                changes.append(
                    f"wells.yml: {place} was {old!s:.40}, and is {new!s:.40}"
                )
    if before["steps"] and after["steps"] and before["steps"] != after["steps"]:
        changes.append("forward_model: a step of your own has changed")
    grown = not now["realizations"].keys() <= then["realizations"].keys()
    return changes + _changed_files(before["files"], after["files"], grown)


def _changed_files(then: dict[str, str], now: dict[str, str], grown: bool) -> list[str]:
    """Return how the files' digests `then` and `now` differ.

    A file that has only come or gone is no change. One that is replaced is, unless the
    ensemble has `grown`.
    """
    in_both = [name for name in now if name in then]
    changes = [f"{name} has changed" for name in in_both if then[name] != now[name]]
    contents_then, contents_now = set(then.values()), set(now.values())
    gone = [name for name in then if name not in now and then[name] not in contents_now]
    new = [name for name in now if name not in then and now[name] not in contents_then]
    if gone and new and not grown:
        changes.append(f"{gone[0]} is gone, and {new[0]} is new")
    return changes
