"""What a journal's simulations rest on, and whether that is still the same.

A simulation depends on the model's files, on what wells.yml says that the wells are,
and on the user's own steps. Bounds, rules, weights and the start only choose among
simulations, and prices only value them.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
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
        own = [options.wells]
        if study:
            own += [
                study.file("infill_wells", "wells"),
                study.file("infill_npv", "prices"),
            ]
        if spec := self._spec:
            own += [spec.prices, spec.polygon, *(well.polygon for well in spec.wells)]
        # An edit of these may change no simulation, so their content is compared.
        self._settings = {path.resolve() for path in own if path}
        self.files, self.doubtful = self._find()
        self._stamps = {path: stamp(path) for path in self._watched}

    def model(self) -> Record:
        """Return the model's identity, for the journal's header."""
        own_steps = None
        if self._study and not self._options.model_files:
            config = self._study.config
            lines = [" ".join(job) for job in config.jobs if job[0] not in PARSERS]
            written = [d for d in config.data.get("install_data", []) if "data" in d]
            text = str([lines, written, config.data.get("wells")])
            own_steps = digest(text.replace(str(config.folder), ""))
        return {
            "files": {name: _content(path) for name, path in self.files.items()},
            "wells": wells_identity(self._spec) if self._spec else None,
            "steps": own_steps,
        }

    def edited(self) -> tuple[list[str], list[str]]:
        """Return the names of the model files, and of the settings, written since."""
        touched = {p for p in self._watched if stamp(p) != self._stamps[p]}
        names = [name for name, path in self.files.items() if path in touched]
        return names, sorted(path.name for path in touched & self._settings)

    def forget(self, names: Collection[str]) -> None:
        self.files = {k: path for k, path in self.files.items() if k not in names}

    @property
    def _watched(self) -> list[Path]:
        return [*self.files.values(), *self._settings]

    def _find(self) -> tuple[dict[str, Path], set[str]]:
        sure, possible = list(self._options.model_files), []
        for path in sure:
            if not path.exists():
                raise InputError(
                    f"options.model_files: {path} does not exist. Correct it."
                )
        if self._study and not sure:
            sure, possible = list(self._installed()), list(self._within_reach())
        if self._spec and (field := self._spec.field):
            sure += [field, field.with_name(GRID_FILE), field.with_name(FORECAST_FILE)]
        certain, others = self._named(sure), self._named(possible)
        return others | certain, others.keys() - certain.keys()

    def _named(self, paths: list[Path]) -> dict[str, Path]:
        journal = self._options.journal or Path("journal")
        folder = self._study.config.folder if self._study else journal.parent
        return {
            os.path.relpath(file, folder): file
            for path in dict.fromkeys(paths)
            for file in _files(path)
            if file.resolve() not in self._settings
            and not (self._study and file.is_relative_to(self._study.profiles))
        }

    @cached_property
    def _realizations(self) -> list[int]:
        assert self._study
        return [number for number, weight in self._study.weights.items() if weight]

    def _sources(self) -> Iterator[tuple[Path, bool]]:
        """Yield what `install_data` brings, and if a step could write to it there."""
        assert self._study
        config = self._study.config
        for item in config.data.get("install_data", []):
            for realization in self._realizations if "source" in item else ():
                source = config.origin(item["source"], realization)
                if not config.folder.is_relative_to(source.resolve()):  # with results
                    linked = item.get("link") and source.is_dir()
                    yield source, linked and not provenance.is_made_by_init(source)

    def _installed(self) -> Iterator[Path]:
        assert self._study
        study, config = self._study, self._study.config
        yield from (source for source, writable in self._sources() if not writable)
        for realization in self._realizations:
            for section, keys in (
                ("install_jobs", ("executable", "source")),
                ("install_templates", ("template", "extra_data")),
            ):
                entries = config.data.get(section, [])
                names = (entry.get(key) for entry in entries for key in keys)
                yield from (config.origin(name, realization) for name in names if name)
            given = [("infill_wells", "field"), ("infill_wells", "wells")]
            given += [("infill_wells", "plan"), ("infill_npv", "prices")]
            yield from filter(None, (study.file(*one, realization) for one in given))
            if base := study.file("infill_npv", "base", realization):
                yield from (case_file(base, end) for end in ("SMSPEC", "UNSMRY"))
            deck = RunDeck(config, realization)
            if deck.path and not provenance.is_made_by_init(deck.path.parent):
                with suppress(InputError):  # the simulator will say what is wrong
                    yield from {piece.path for piece in scan(deck.path, deck.swap)}

    def _within_reach(self) -> Iterator[Path]:
        """Yield the linked folders, and the files that the user's own steps name."""
        assert self._study
        config = self._study.config
        yield from (source for source, writable in self._sources() if writable)
        words = {w for job in config.jobs if job[0] not in PARSERS for w in job[1:]}
        for word in sorted(words):
            for realization in self._realizations:
                path = config.source(Path(word.rpartition("=")[2]), realization)
                if path and os.path.isfile(path):  # noqa: PTH113, as a word may be long
                    yield path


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
    if path.suffix in (".yml", ".yaml"):
        with suppress(InputError):  # it may be no YAML that we read
            return digest(read_yaml(path))  # so a changed comment changes nothing
    return provenance.content_digest(path)[:16]


def differences(then: Record, now: Record) -> list[str]:
    """Return why simulations under the header `then` do not hold under `now`."""
    found = [
        f"controls: {name} is gone"
        for name in then["controls"].keys() - now["controls"]
    ]
    for part in ("controls", "objectives", "constraints"):
        found += [
            f"{part}: {name} is new" for name in now[part] if name not in then[part]
        ]
    before, after = then["model"], now["model"]
    if before["wells"] and after["wells"]:
        for place in before["wells"] | after["wells"]:
            old, new = (own["wells"].get(place, "unset") for own in (before, after))
            if old != new:
                found.append(f"wells.yml: {place} was {old!s:.40}, and is {new!s:.40}")
    if before["steps"] and after["steps"] and before["steps"] != after["steps"]:
        found.append("forward_model: a step of your own has changed")
    grown = not now["realizations"].keys() <= then["realizations"].keys()
    return found + _changed_files(before["files"], after["files"], grown)


def _changed_files(then: dict[str, str], now: dict[str, str], grown: bool) -> list[str]:
    """Return how the files' digests `then` and `now` differ.

    A file that has only come or gone is no change. One that is replaced is, unless the
    ensemble has `grown`.
    """
    found = [
        f"{name} has changed" for name in now if then.get(name, now[name]) != now[name]
    ]
    contents_then, contents_now = set(then.values()), set(now.values())
    gone = [name for name in then if name not in now and then[name] not in contents_now]
    new = [name for name in now if name not in then and now[name] not in contents_then]
    if gone and new and not grown:
        found.append(f"{gone[0]} is gone, and {new[0]} is new")
    return found
