"""`everest-spsa report`: writes a study's answer into result/, at any prices."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from everest_spsa.report import exports, wording
from everest_spsa.report.answer import Answer, NoDrillPlan, verdict
from everest_spsa.report.exports import as_csv
from everest_spsa.report.own_files import OwnFiles
from everest_spsa.report.page import page
from everest_spsa.report.watch import watch
from everest_spsa.report.well_figures import LETTERS
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config, Study
from everest_spsa.study.run_deck import study_timeline
from forward_models.errors import InputError
from forward_models.plan.model import Plan
from forward_models.plan.record import plan_record
from forward_models.plan.schedule.writer import write_schedule

MARK = "prices-used.yml"  # a copy of the prices, which also marks a folder as ours
NO_DRILL_FOLDER = "without_drilling"
PLAN_FOLDERS = (".", NO_DRILL_FOLDER, "simplified", "alternatives/?")
PLAN_FILES = ["best.json", "infill.sch", "actions.csv", "perforations.csv"]
PLAN_FILES += ["perforations_md.csv", "surveys/*.dev", "surveys/*.rmswell"]


def report(
    path: Path,
    prices: Path | None = None,
    output: Path | None = None,
    follow: bool = False,
) -> str:
    """Write the report of the config at `path`, and return the answer in brief."""
    if output and not prices:
        raise InputError("--output: it goes with --prices. Leave it out, or add that.")
    config = Config.load(path)
    if prices:
        return _what_if(config, prices, output)
    if follow:
        return watch(config, lambda now, live: write_result(Results(now), live))
    return write_result(Results(config))


def _what_if(config: Config, prices: Path, output: Path | None) -> str:
    """Return the answer at other `prices`, and write a report to `output` if given."""
    if not Study(config).file("infill_npv", "prices"):
        raise InputError(
            f"{config.path}: forward_model: --prices needs an infill_npv step whose "
            "prices file is in install_data, since only that step's NPV can be redone."
        )
    if output:
        _require_free(output, config)
    results = Results(config, prices)
    if output:
        results.folder = output
        OwnFiles(output, print).write(output / MARK, prices.read_bytes())
        return write_result(results)
    with tempfile.TemporaryDirectory() as empty:  # `verify` ran at other prices
        results.folder = Path(empty)
        answer = summary(Answer(results))
    return f"{answer}\nAdd --output DIR for the whole report at these prices."


def _require_free(output: Path, config: Config) -> None:
    """Refuse an `output` that the study relies on, or that holds other files."""
    models = config.options.model_files if config.options else []
    own_folders = (config.folder / name for name in ("result", "model", "profiles"))
    for own in (*own_folders, config.output, *models):
        if output.resolve().is_relative_to(own.resolve()):
            raise InputError(
                f"{output}: {own.name} belongs to the study. Give another --output."
            )
    is_used = output.exists() and (not output.is_dir() or any(output.iterdir()))
    if is_used and not (output / MARK).is_file():
        raise InputError(
            f"{output}: exists, and is left as it is. Give a new --output."
        )


def write_result(results: Results, live: bool = False) -> str:
    """Write the files, and return the answer in brief. A `live` page reloads itself."""
    answer, folder = Answer(results), results.folder
    own = OwnFiles(folder, print)
    # A deck belongs to the answer only as long as the verification does.
    if not answer.verified:
        own.set_aside(folder / "deck")
    if not (answer.verified and answer.verified.without_drilling):
        own.set_aside(folder / NO_DRILL_FOLDER / "deck")
    files = {folder / name: content for name, content in _files(answer, live)}
    patterns = [f"{place}/{name}" for place in PLAN_FOLDERS for name in PLAN_FILES]
    has_record = folder / "report.html" in own.recorded
    for pattern in (*patterns, exports.GRDECL_FILE):
        for path in sorted(set(folder.glob(pattern)) - files.keys()):
            # With no record, a file of such a name may be of an earlier answer.
            if path in own.recorded or not has_record:
                own.remove(path)
    for path, content in files.items():
        own.write(path, content)
    return f"{summary(answer)}\nSee {folder / 'report.html'}"


def _files(answer: Answer, live: bool) -> Iterator[tuple[str, str | bytes]]:
    """Yield the name and the content of each file but the decks."""
    results, no_drill = answer.results, answer.no_drill
    best, npv = results.plan(results.best.controls), results.npv(results.best)
    more = {"npv_without_drilling": no_drill.npv} if no_drill else {}
    plans = {".": (best, {"npv": npv, **more})}
    if no_drill and best.drilled:
        plans[NO_DRILL_FOLDER] = no_drill.plan, {"npv": no_drill.npv}
    for letter, variant in zip(LETTERS, answer.alternatives, strict=False):
        plans[f"alternatives/{letter}"] = variant.plan, {"npv": npv + variant.change}
    if simpler := answer.simplified:
        plans["simplified"] = simpler.plan, {"npv": npv + simpler.change}
    for folder, (plan, npvs) in plans.items():
        for name, content in _plan_files(results, plan, npvs):
            yield f"{folder}/{name}", content
    if answer.opportunity and results.field:
        layers, currency = results.field.shape[2], answer.money.currency
        yield exports.GRDECL_FILE, exports.grdecl(answer.opportunity, layers, currency)
    yield "report.html", page(answer, live)


def _plan_files(
    results: Results, decided: Plan, npvs: dict[str, float]
) -> Iterator[tuple[str, str | bytes]]:
    plan, field = results.laid(decided), results.field
    yield "best.json", json.dumps(plan_record(plan, **npvs), indent=2) + "\n"
    first, laid, head = results.config.realizations[0], plan, ""
    if plan.actions or not all(well.vertical for well in plan.wells):
        laid = results.laid(decided, first)
        if results.is_ensemble:
            head = f"-- These keywords are for realization {first} only.\n"
    own = results.study.field(first)
    text = (
        head + write_schedule(laid, study_timeline(results.study, first), own).include
    )
    yield "infill.sch", text.encode("latin-1")
    perforated = exports.perforations(plan, field)
    yield "perforations.csv", as_csv(exports.Perforation._fields, perforated)
    if steps := wording.steps(plan, field):
        yield "actions.csv", as_csv(wording.Step._fields, steps)
    if rows := exports.measured(plan, field):
        yield "perforations_md.csv", as_csv(exports.BoreInterval._fields, rows)
    for name, text in exports.survey_files(plan).items():
        yield f"surveys/{name}", text


def summary(answer: Answer) -> str:
    """Return `answer` as the lines that the terminal shows."""
    results, money, lines = answer.results, answer.npv_money, []
    plans = [
        ("Start", results.plan(results.start.controls), results.npv(results.start)),
        ("Best", results.plan(results.best.controls), answer.npv),
    ]
    if simpler := answer.simplified:
        plans.append(("Simplified", simpler.plan, answer.npv + simpler.change))
    for label, plan, npv in plans:
        lines.append(f"{label}: {results.npv_name} {money(npv)} {money.unit}")
        lines += wording.plan_lines(results.laid(plan), results.field)
    if results.best_plan.drilled and (no_drill := answer.no_drill):
        lines += _without_drilling(answer, no_drill)
    if answer.economics and answer.economics.endings:
        lines.append(wording.endings(answer.economics, answer.money))
    lines += [f"note: {note}" for note in answer.notes]
    ending = results.history.stop_reason or "the run has not finished"
    count = results.history.simulations
    lines.append(f"{wording.counted(count, 'simulation')}; {ending}.")
    said = verdict(answer)
    return "\n".join([*lines, said.line, said.details])


def _without_drilling(answer: Answer, no_drill: NoDrillPlan) -> list[str]:
    results, money, earned = answer.results, answer.drilling_money, answer.drilling_gain
    npv = no_drill.npv if earned is None else answer.npv - earned
    lines = [
        f"Best without drilling: {results.npv_name} {answer.npv_money(npv)} "
        f"{money.unit}",
        *wording.action_lines(results.laid(no_drill.plan), results.field),
    ]
    if earned is not None:
        lines.append(f"Drilling earns {money(earned)} {money.unit} over that.")
    return lines
