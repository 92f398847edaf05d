"""Brings what earlier releases stored up to date. No other code knows their formats.

Journals of format 1 and 2 are those of release 0.1.0, and of format 3 those of 0.2.0.
The digests here repeat what those releases computed, so they must never change.
"""

import hashlib
import json
import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np

from everest_spsa.plugin.journal import (
    Batch,
    History,
    Record,
    Simulation,
    Values,
    header_in,
)
from everest_spsa.plugin.options import Options
from everest_spsa.plugin.ranking import Objective
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from everest_spsa.study.identity import OtherStudy
from everest_spsa.study.run_deck import first_day, study_timeline
from forward_models.errors import InputError
from forward_models.files import read_json
from forward_models.identity import digest
from forward_models.npv import profiles
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import (
    FLOWING_WELL_DAYS,
    read_volumes,
    with_flowing_days,
)
from forward_models.plan.completion import complete, complete_vertical, in_realization
from forward_models.plan.decode import decode
from forward_models.plan.model import Action, Plan, Well
from forward_models.plan.paths.crossing import SHORTEST_METRES, crossings
from forward_models.plan.paths.structure import structure_of
from forward_models.plan.paths.trajectory import (
    Trajectory,
    holes,
    interval_spans,
    trajectories,
)
from forward_models.plan.record import plan_record, run_record
from forward_models.plan.schedule.change import KEPT_APART, LIKE_NEIGHBOUR
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile, load_wells
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import Grid, grid_of
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.reservoir.timeline import Timeline
from forward_models.schema import read_yaml

# The oil prices at which sources.json had the time-step error, up to its format 2.
PLACEHOLDER_OIL = {"FIELD": 70, "METRIC": 440, "PVT-M": 440, "LAB": 440e-6}
CELL_ONLY = {"name", "i", "j", "wpimult"}  # all that format 1 knew of a well
IDLE_WELLS = (
    "Release 0.2.0 charged `per_well_year` for an open well that does not flow, so its "
    "NPVs may change."
)

# The faults of release 0.1.0 that change a result.
TRACING = "a path near a fault, gap or slanting face may have been given wrong cells"
SHAPE = "a shape did not follow the rock"
DRY_HOLE = "a dry hole was not paid for"
INTERVALS = "a fixed path's intervals depended on the realization"
SKIN = "a negative skin gave a connection factor near or below zero"
SHUT_LATERAL = "a lateral with every interval shut was paid for"
SHUT_TOE = "hole beyond the last open interval was paid for"
LENGTH = "the length that was paid for depended on the realization"
# For these the simulation stands. The first two change the NPV only with value_per_km,
# and the last with that or value_per_junction.
COST_ONLY = (LENGTH, SHUT_TOE, SHUT_LATERAL)
ASIDE = SHORTEST_METRES * np.sqrt([0.3, 0.7, 0])


def time_step_volumes(study: Study) -> dict[str, float]:
    """Return the volumes by which short time steps moved the gain in `init`'s test.

    Up to its format 2, sources.json had an amount at the placeholder prices instead.
    """
    record, model = _sources(study), study.field()
    if model and (error := record.get("time_step_error")):
        return {"FOPT": error / PLACEHOLDER_OIL[model.units]}
    return dict(record.get("time_step_volumes") or {})


def is_gain_of_init(gain: float, study: Study) -> bool:
    """Return whether `init` wrote `gain` as min_action_gain, at placeholder prices."""
    error = _sources(study).get("time_step_error")
    return bool(error) and gain == float(f"{error:.2g}")


def _sources(study: Study) -> Record:
    model = study.field()
    return (model and provenance.record_in(model.path.parent)) or {}


def journal_in_output(config: Config) -> Path | None:
    """Return the journal that a config with none named used to get, if that is all."""
    path = config.output / "spsa-journal.jsonl"
    unnamed = config.journal == config.default_journal
    return path if unnamed and path.exists() and not config.journal.exists() else None


def outline(study: Study, plan: Plan, realization: int) -> Summary | None:
    """Return the oil and water totals that profiles of format 1 and 2 kept."""
    path = _profile_path(study, plan, realization).with_suffix(".json")
    if not path.exists():
        return None
    record = read_json(path)
    days, start = np.array(record["days"]), datetime.fromisoformat(record["start"])
    totals = {key: np.array(record[key]) for key in ("FOPT", "FWPT") if key in record}
    return Summary(path, start, days, days[1:], totals)


def _profile_path(study: Study, plan: Plan, realization: int) -> Path:
    """Up to format 3, a profile was named by its plan's decisions alone."""
    record, step = _without_factors(run_record(plan)), study.config.step("infill_npv")
    wells = [
        (well["name"], well["i"], well["j"], profiles.rounded(well["wpimult"]))
        if well.keys() == CELL_ONLY
        else profiles.rounded(well)
        for well in record["wells"]
    ]
    name = _sha(json.dumps(wells + profiles.rounded(record.get("existing", []))))
    pattern = getattr(step, "realization", "0")
    label = pattern.replace("<REALIZATION_ID>", str(realization))
    return study.profiles / f"realization-{label}" / f"{name}.npz"


def _without_factors(record: Record) -> Record:
    """Up to format 3, a rate that stands for a factor was recorded without it."""
    for action in record.get("existing", ()):
        for period in (one for one in action.get("periods", ()) if "rate" in one):
            period.pop("factor", None)
    return record


def verification(
    record: Record, study: Study, plans: Sequence[Plan], answer: str
) -> Record:
    """Return a verification.json of format 1 or 2 in today's format.

    It gets today's identity of the `answer` if its own is that of `plans`: the best
    one, and in a study with actions the best that drills nothing.
    """
    weights = {number: weight for number, weight in study.weights.items() if weight}
    best, *without_drilling = map(_lowest_format, plans)
    parts = [
        best,
        list(weights),
        _rounded([weight / sum(weights.values()) for weight in weights.values()]),
        [one["search"] for one in record["realizations"]],
        study.config.optimization.get("cvar"),
        study.config.jobs,
        study.prices and study.prices.model_dump(mode="json", exclude_unset=True),
        *without_drilling,
    ]
    extras = record.get("extras") or {}
    for variant in [extras.get("simplified"), *extras.get("alternatives", ())]:
        if variant and (controls := variant.get("controls")):  # format 1 gave no plan
            plan = decode(plans[0].spec, controls, study.field(shared=True))
            variant["plan"] = plan_record(plan)
    same = record["answer"] == _sha(json.dumps(parts))
    return record | {"answer": answer if same else ""}


def _lowest_format(plan: Plan) -> Record:
    """Return a best.json as it was written: in the lowest format that held the plan."""
    record = _without_factors(plan_record(plan))
    if record.keys() == {"format", "wells"}:
        cells_only = all(well.keys() == CELL_ONLY for well in record["wells"])
        record["format"] = 1 if cells_only else 2
    return record


@dataclass
class Upgraded:
    """A journal in today's format. `dropped` tells if a wrong result was left out."""

    header: Record
    records: list[Record]
    notes: list[str]
    dropped: bool = False


def journal(
    records: list[Record], today: Record, options: Options, study: Study | None
) -> Upgraded:
    """Restate a journal of format 1 to 3, or raise OtherStudy if its model has changed.

    `today` is the header that a new journal of the study would get.
    """
    old = _OldJournal(records, today)
    _require_same_model(old.header, today, options, study)
    upgraded = Upgraded(old.new_header, records=[], notes=[])
    if old.header["constraints"].get("output") and today["cvar"]:
        upgraded.notes.append(
            "Earlier releases tested the output constraints on the worst realizations "
            "alone. They now hold for the mean of all."
        )
    log = old.log
    if study and study.prices:
        mended = _Mending(old, study, study.prices, upgraded)
        upgraded.header["valuation"] = today["valuation"] if mended.same_prices else ""
        if study.spec and old.header["controls"].keys() == today["controls"].keys():
            log = mended.log()
    batches = [batch.record() for batch in log]
    if old.inherited:
        batches.insert(old.inherited, {"new_search": True})
    upgraded.records = [*batches, *old.stop]
    return upgraded


class _OldJournal:
    """What the records of a journal of format 1 to 3 add up to.

    Attributes:
        log: The batches that count.
        inherited: How many of them came before the current search.
        excluded: Simulations whose stored values are of earlier prices.
        npvs: Every NPV that each plan has had on each realization, by its label.
    """

    def __init__(self, records: list[Record], today: Record) -> None:
        self._today, self.header = today, records[0]
        self.log: list[Batch] = []
        self.excluded: list[Simulation] = []
        self.npvs: dict[tuple[Values, str], list[float]] = defaultdict(list)
        self.stop: list[Record] = []
        self.inherited = restated = 0
        for record in records[1:]:
            self.header = header_in(record) or self.header
            if "batch" in record:
                self.log.append(self._batch(record))
                self.stop = []
            elif "log" in record:  # a revision, which restates every batch
                self.log = list(map(self._batch, record["log"]))
                self.excluded = self._batch(record["resting"]).simulations
                self.inherited = restated = len(self.log)
            elif "new_search" in record:
                self.inherited = len(self.log)
            elif "recheck" in record:  # the best plan ran again, as a control
                history = self._replayed()
                best = history.plans[tuple(history.best().controls)]
                self.log.append(Batch(list(best.results.values()), "control"))
            elif "retry" in record:
                del self.log[max(len(self.log) - record["retry"], restated) :]
            elif "outage" in record:
                self.log = self._replayed({"pardon": "unsettled"}).log
            elif "stop" in record:
                self.stop = [record]
        self.inherited = min(self.inherited, len(self.log))

    @property
    def new_header(self) -> Record:
        old = self.header
        limited = old["constraints"].get("output")
        return self._today | {
            "controls": old["controls"],
            "realizations": old["realizations"],
            "objectives": {k: Objective(w) for k, w in old["objectives"].items()},
            "constraints": self._today["constraints"] if limited else {},
        }

    def _replayed(self, *more: Record) -> History:
        history = History(self.new_header)
        events: list[Batch | Record] = [*self.log, *more]
        for event in events:
            history.apply(event)
        return history

    def _batch(self, record: Record) -> Batch:
        rejected = [tuple(e["controls"]) for e in record["batch"] if e["value"] is None]
        if "simulations" in record:
            batch = Batch.read(record | {"rejected": rejected}, None)
        else:
            live = [n for n, w in enumerate(self.header["realizations"].values()) if w]
            ran = [self._implied(e, r) for e in record["batch"] for r in live]
            batch = Batch(ran, "search", rejected)
        labels = list(self.header["realizations"])
        for s in batch.simulations:
            self.npvs[s.controls, labels[s.realization]] += s.objectives
        return batch

    def _implied(self, evaluation: Record, realization: int) -> Simulation:
        """Format 1 stored whole evaluations, and of constraints only the violation.

        They are put at their bounds, and the first beyond its own by that violation.
        """
        controls = tuple(evaluation["controls"])
        if None in (row := evaluation["realizations"][realization]):
            where = f"realization {realization}"
            return Simulation(controls, realization, failure=where)
        values, excess = [], evaluation["violation"]
        for lower, upper, scale in self.new_header["constraints"].values():
            beyond = excess * scale
            values.append(lower - beyond if upper is None else upper + beyond)
            excess = 0
        return Simulation(controls, realization, tuple(row), tuple(values))


def _require_same_model(
    old: Record, today: Record, options: Options, study: Study | None
) -> None:
    """Compare an earlier header's digests, but for those of prices and rules."""
    paths = list(options.model_files)
    rules = [study and study.file("infill_npv", "prices")]
    if options.wells:
        spec = load_wells(options.wells)
        paths += filter(None, [options.wells, spec.field])
        rules += [spec.prices, spec.polygon, *(well.polygon for well in spec.wells)]
    labels = today["realizations"] - old["realizations"].keys()
    added = {f"realization-{label}" for label in labels}
    digests = {found for path in paths for found in _path_digests(path, added)}
    if options.wells:
        digests |= set(_without_restoring_lines(options.wells))
    skipped = {path.name for path in rules if path}
    changes = [
        f"{name} has changed"
        for name, stored in old["files"].items()
        if stored not in digests and name.rstrip("'") not in skipped
    ]
    limits = today["constraints"].values()
    if limits and (then := old["constraints"].get("output")):
        lower = [-math.inf if low is None else low for low, _, _ in limits]
        upper = [math.inf if high is None else high for _, high, _ in limits]
        if then != digest([[_rounded(lower), _rounded(upper)], today["tolerance"]]):
            changes.append("output_constraints have changed")
    if changes:
        raise OtherStudy("; ".join(changes))


def _without_restoring_lines(wells: Path) -> Iterator[str]:
    """Yield the digests of a wells.yml without the lines that restore old defaults."""
    datum, group = ("datum", "first"), ("group", "INFILL")
    for lines in ([datum], [group], [datum, group]):
        content = read_yaml(wells)
        for well in content.get("wells") or ():
            for duty in filter(None, (well, well.get("alternative"))):
                for key in [key for key, value in lines if duty.get(key) == value]:
                    del duty[key]
        yield digest({".": digest(content)})


def _path_digests(path: Path, added: set[str]) -> Iterator[str]:
    """Yield a file's or folder's digest, and that without what may have come since."""
    files = [path] if path.is_file() else []
    for folder, _, inside in os.walk(path):
        files += (Path(folder, name) for name in inside if not name.startswith("."))
    digests = {file: _file_digest(file) for file in files if file.is_file()}
    of_init = set(
        provenance.own_files(path) if provenance.is_made_by_init(path) else ()
    )
    written = [f for f in digests if f in of_init or f.name == provenance.NAME]
    for counted, skipped in product((list(digests), written), (set(), added)):
        names = (file.relative_to(path) for file in counted)
        kept = (name for name in names if skipped.isdisjoint(name.parts))
        yield digest({str(name): digests[path / name] for name in kept})


def _file_digest(path: Path) -> str:
    if path.suffix in (".yml", ".yaml"):
        return digest(read_yaml(path))
    return provenance.content_digest(path)


def _rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{round(value, 12) + 0.0:.10g}") for value in values]


def _sha(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _Mending:
    """Finds each simulation's volumes, and what the mended faults do to its result."""

    def __init__(
        self, old: _OldJournal, study: Study, prices: Prices, upgraded: Upgraded
    ) -> None:
        self._old, self._study, self._prices = old, study, prices
        self._upgraded, self._labels = upgraded, list(old.header["realizations"])
        self._step = vars(study.config.step("infill_npv"))
        self._is_first_release = old.header["format"] < 3
        self._plan = cache(self._decode)

    @cached_property
    def same_prices(self) -> bool:
        """Whether today's prices, under today's rules, give the stored values."""
        prices, header = self._prices, self._old.header
        running = prices.operating_costs
        fixed = running.per_year or running.per_well_year or prices.abandonment_cost
        base, day = self._study.file("infill_npv", "base"), first_day(self._study)
        start = prices.dates.start_date
        if base and not start:
            start = read_summary(base, ()).start.date()
        faults = {
            "paid for wells on `start_date`, before their first day": (
                start and day and start < day
            ),
            "left the operating and abandonment costs out of the exchange rates": fixed
            and any(map(prices.exchange_rates.get, prices.currencies)),
            "took no account of the field's dated `costs` at the economic limit": (
                prices.economic_limit and prices.costs
            ),
        }
        for fault in filter(faults.get, faults):
            self._upgraded.notes.append(f"Release 0.2.0 {fault}, so its NPVs change.")
        if any(faults.values()):
            return False
        if then := header.get("valuation"):
            text = prices.model_dump_json(exclude_defaults=True)
            return bool(then == _sha(text + self._step["discounting"]))
        if then := header["files"].get(self._step["prices"].name):
            return then in _path_digests(Path(prices.source), set())
        return not self._study.other_prices

    def log(self) -> list[Batch]:
        """Return the batches without the wrong results, and with the mended ones."""
        outdated = self._outdated()
        log = [
            batch.only(s for s in batch.simulations if s.pair not in outdated)
            for batch in self._old.log
        ]
        if self._is_first_release:
            credit = self._field_costs()
            return [batch.only(map(credit, batch.simulations)) for batch in log]
        sound = (s for s in self._old.excluded if s.pair not in outdated)
        excluded = [s for s in map(self._linked, sound) if s and s.volumes]
        linked = [b.only(filter(None, map(self._linked, b.simulations))) for b in log]
        lost = sum(len(batch.simulations) for batch in log)
        lost -= sum(len(batch.simulations) for batch in linked)
        if lost:
            self._upgraded.dropped = True
            self._upgraded.notes.append(
                f"{lost} stored simulations do not have the NPV of their volumes, "
                "which release 0.2.0 could overwrite. They are set aside."
            )
        return [*linked, Batch(excluded)] if excluded else linked

    def _linked(self, simulation: Simulation) -> Simulation | None:
        """Return it with its volumes, or None if those are of another simulation."""
        label = self._labels[simulation.realization]
        path = _profile_path(self._study, self._plan(simulation.controls), int(label))
        if simulation.failure or not path.exists():
            return simulation
        profile, npvs = profiles.load(path), self._old.npvs[simulation.controls, label]
        if profile and not np.isclose(profile.npv, npvs, rtol=1e-5, atol=0).any():
            return simulation if self._may_differ() else None
        if profile and self._prices.operating_costs.per_well_year:
            self._note_idle_wells(profile)
        return simulation._replace(volumes=str(path.relative_to(self._study.profiles)))

    def _may_differ(self) -> bool:
        """Return whether a sound result need not be the NPV that is in its profile."""
        is_ours = list(self._old.header["objectives"]) == [str(self._step["output"])]
        is_last = self._study.config.jobs[-1][0] == "infill_npv"
        is_apart = "<REALIZATION_ID>" in self._step["realization"]
        return not (is_ours and is_last and (is_apart or len(self._labels) == 1))

    def _note_idle_wells(self, profile: profiles.Profile) -> None:
        flowing = with_flowing_days(profile.wells).vectors.get(FLOWING_WELL_DAYS, [0])
        is_changed = profile.run.vectors.get("FOPENT", [0])[-1] > flowing[-1] + 1
        if is_changed and IDLE_WELLS not in self._upgraded.notes:
            self._upgraded.notes.append(IDLE_WELLS)

    def _decode(self, controls: Values) -> Plan:
        assert self._study.spec
        named = dict(zip(self._old.header["controls"], controls, strict=True))
        return decode(self._study.spec, named, self._study.field(shared=True))

    def _outdated(self) -> set[tuple[Values, int]]:
        """Return the simulations that their release simulated or charged wrongly."""
        ran = [s for batch in self._old.log for s in batch.simulations]
        stored = dict.fromkeys(s.pair for s in (*ran, *self._old.excluded))
        shared, reasons = self._study.field(shared=True), {}
        for position, label in enumerate(self._labels):
            field = self._study.field(int(label))  # one grid at a time
            timeline = study_timeline(self._study, int(label))
            for controls in (controls for controls, r in stored if r == position):
                plan, reason = self._plan(controls), None
                if self._is_first_release and field and shared:
                    reason = why_outdated(plan, field, shared)
                if not (reason and self._matters(reason)):
                    reason = why_written_otherwise(plan, timeline, field, shared)
                if reason:
                    reasons[controls, position] = reason
        if reasons:
            counts = Counter(reasons.values()).most_common()
            causes = "; ".join(f"in {count}, {why}" for why, count in counts)
            plans = {controls for controls, _ in reasons}
            release = "0.1.0" if self._is_first_release else "0.2.0"
            self._upgraded.dropped = True
            self._upgraded.notes.append(
                f"Faults of release {release} affect {len(reasons)} of the "
                f"{len(stored)} stored simulations, of {len(plans)} plans: "
                f"{causes}. They are set aside, and `everest run` simulates again "
                "where it must."
            )
        return set(reasons)

    def _matters(self, reason: str) -> bool:
        """Return whether the fault `reason` changes an NPV at the study's prices."""
        costs = self._prices.well_costs
        if reason not in COST_ONLY or any(cost.value_per_km for cost in costs):
            return True
        return reason == SHUT_LATERAL and any(c.value_per_junction for c in costs)

    def _field_costs(self) -> Callable[[Simulation], Simulation]:
        """Release 0.1.0 charged `costs` to the increment, by one sum for all plans."""
        names, output = list(self._old.header["objectives"]), str(self._step["output"])
        base = self._study.file("infill_npv", "base")
        if not (self._prices.costs and base and output in names):
            return lambda simulation: simulation
        daily = self._step["discounting"] == "daily"
        valuation = Valuation.of_run(self._prices, read_volumes(base, ()), daily)
        amount = sum(payment.discounted for payment in valuation.field_payments())
        self._upgraded.notes.append(
            "Release 0.1.0 charged the prices file's `costs` to every plan, though "
            f"they fall whatever is drilled. Each NPV is raised by {amount:,.0f}."
        )

        def credited(simulation: Simulation) -> Simulation:
            pairs = zip(names, simulation.objectives, strict=False)
            values = tuple(value + amount * (name == output) for name, value in pairs)
            return simulation._replace(objectives=values)

        return credited


def why_written_otherwise(
    plan: Plan, timeline: Timeline, field: Field | None, shared: Field | None
) -> str | None:
    """Return why releases up to 0.2.0 made a decoded plan do something else, if so."""
    parts: list[Well | Action] = [*plan.drilled, *plan.actions]
    is_dated = any(part.date for part in parts)
    if is_dated and field and shared and field.report_dates != shared.report_dates:
        return "the plan had other dates in this realization than in the first"
    try:
        laid = complete(plan, field)
        needs = write_schedule(laid, timeline, field).needs
    except InputError as error:
        return f"the plan is one that is now refused ({str(error).rstrip('.')})"
    for well in (one for one in laid.drilled if one.connections):
        is_top_open = well.vertical and _opens_its_top(well, field)
        if "datum" not in well.spec.model_fields_set and not is_top_open:
            return (
                f"the pressure of {well.name} held at its first open cell (`datum: "
                "first` in wells.yml restores that)"
            )
    for name, what, need in sorted(needs):
        if (what, need) == ("drilling", LIKE_NEIGHBOUR):
            return (
                f"{name} was outside its neighbours' group (`group: INFILL` in "
                "wells.yml restores that)"
            )
        if (what, need) != ("convert", KEPT_APART):  # those releases restated that
            return f"the deck overruled the plan, and today {name} {need}"
    return None


def _opens_its_top(well: Well, field: Field | None) -> bool:
    layers = well.spec.allowed_layers or [k for k, _ in well.layers]
    if field:
        active = field["drillable"][well.i - 1, well.j - 1]
        layers = [k for k in layers if active[k - 1]]
    return well.connections[0].k <= min(layers, default=math.inf)


def why_outdated(plan: Plan, field: Field, shared: Field) -> str | None:
    """Return why 0.1.0 may have got a `plan` wrong in a realization's `field`, if so.

    It judges by geometry alone, and errs on the side of doubt.
    Of several reasons the gravest is given, so those of `COST_ONLY` come last.
    """
    faults = set()
    for well in plan.drilled:
        try:
            if well.vertical:
                faults.add(_vertical(well, field, shared))
            else:
                faults.add(_path(well, plan.spec, field, shared))
        except InputError:  # no grid.npz for the skin, or no zone for the shape
            faults.add(SKIN if well.vertical and well.spec.skin < 0 else DRY_HOLE)
    ranked = (DRY_HOLE, SHAPE, TRACING, INTERVALS, SKIN, *reversed(COST_ONLY))
    return next((reason for reason in ranked if reason in faults), None)


def _vertical(well: Well, field: Field, shared: Field) -> str | None:
    planned = complete_vertical(well, shared)
    if not planned.connections:
        return None
    laid = in_realization(planned, field)
    if laid.dry:
        return DRY_HOLE
    if any(connection.factor for connection in laid.connections):
        return SKIN
    return (
        LENGTH if complete_vertical(well, field).length_km != laid.length_km else None
    )


def _path(well: Well, spec: WellsFile, field: Field, shared: Field) -> str | None:
    grid, bores = grid_of(field), trajectories(well, spec, field)
    if well.shape and not all(_follows_flat_zone(well, bore, field) for bore in bores):
        return SHAPE
    if not all(_among_boxes(grid, bore) for bore in bores):
        return TRACING
    layers = well.spec.allowed_layers
    if not all(len(crossings(grid, bore.points, layers).cells) for bore in bores):
        return DRY_HOLE
    between = interval_spans(well, bores, grid)
    planned = trajectories(well, spec, shared)
    divided = not well.shape and len(set(well.wpimult)) > 1
    if divided and between != interval_spans(well, planned, grid_of(shared)):
        return INTERVALS
    drilled = holes(well, bores, between)
    if len(drilled) < len(bores):
        return SHUT_LATERAL
    if any(hole.drilled is not hole.planned for hole in drilled):
        return SHUT_TOE
    pairs = zip(bores, planned, strict=True)
    return None if all(np.array_equal(a.points, b.points) for a, b in pairs) else LENGTH


def _follows_flat_zone(well: Well, bore: Trajectory, field: Field) -> bool:
    """Return whether the zone is flat along a bore, which opens no cell outside it."""
    structure, grid = structure_of(field, well.spec.zone), grid_of(field)
    if not structure.is_flat(bore.points[:, :2]):
        return False
    layers = crossings(grid, bore.points).cells[:, 2] + 1
    allowed = well.spec.allowed_layers
    return not allowed or bool(np.isin(layers, allowed).all())


def _among_boxes(grid: Grid, bore: Trajectory) -> bool:
    """Return whether the columns around a bore are upright, level and without gaps."""
    columns, low, high = grid.boxes
    least, most = bore.points.min(axis=0), bore.points.max(axis=0)
    same = SHORTEST_METRES / grid.metres
    near = ((low <= most + same) & (high >= least - same))[:, :2].all(axis=1)
    if not near.any():
        return True
    (i, j), (last_i, last_j) = columns[near].min(axis=0), columns[near].max(axis=0)
    pillars = grid.pillars[i : last_i + 2, j : last_j + 2, :, :2]
    depths = grid.depths[i : last_i + 1, j : last_j + 1]
    tops, bottoms = depths[0, 0, :, :, 0, 0].T
    departures = (
        np.diff(pillars, axis=2),
        depths - depths[:1, :1, :, :, :1, :1],
        tops[1:] - bottoms[:-1],
    )
    if any(np.abs(part).max(initial=0) > same for part in departures):
        return False
    side = pillars[-1, 0, 0] - pillars[0, 0, 0]
    return bool(np.abs(side).min() <= same) or not _along_a_side(grid, bore)


def _along_a_side(grid: Grid, bore: Trajectory) -> bool:
    """In a rotated grid, rounding chose the cells of a bore between two columns."""
    shortest, sides = 100 * SHORTEST_METRES / grid.metres, []
    for sign in (-1, 1):
        cells, enter, leave = crossings(grid, bore.points + sign * ASIDE / grid.metres)
        sides.append(cells[leave - enter > shortest].tolist())
    return bool(sides[0] != sides[1])
