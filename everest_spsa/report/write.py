"""`everest-spsa report`: writes a study's answer into result/."""

from __future__ import annotations

import json
from pathlib import Path

from everest_spsa.report.money import Money
from everest_spsa.report.page import layer_text, page
from everest_spsa.report.perforations import as_csv, perforations
from everest_spsa.report.results import Results
from everest_spsa.study.config import Config
from forward_models.files import write_atomic
from forward_models.plan.record import plan_record
from forward_models.plan.schedule import schedule


def report(path: Path) -> str:
    """Write the files, and give the answer in a few lines."""
    results = Results(Config.load(path))
    plan, folder = results.plan(results.best), path.parent / "result"
    record = plan_record(plan, npv=results.npv(results.best))
    table = perforations(plan.wells, results.field)
    write_atomic(folder / "best.json", json.dumps(record, indent=2) + "\n")
    write_atomic(folder / "infill.sch", schedule(plan, results.study.field()))
    write_atomic(folder / "perforations.csv", as_csv(table))
    write_atomic(folder / "report.html", page(results, table))
    return f"{_summary(results)}\nSee {folder / 'report.html'}"


def _summary(results: Results) -> str:
    money, lines = Money.of(results), []
    what = "NPV increment" if results.increment else "NPV"
    for label, evaluation in (("Start", results.start), ("Best", results.best)):
        lines.append(f"{label}: {what} {money(results.npv(evaluation))} {money.unit}")
        for well in results.plan(evaluation).wells:
            opened, shut = layer_text(well)
            place = f"({well.i}, {well.j})"
            lines.append(
                f"  {well.spec.name} at {place}; open layers: {opened}; shut: {shut}"
            )
    if (gain := results.mean_gain()) is not None and gain <= 0:
        lines.append("No plan so far is worth more than drilling nothing.")
    ending = results.history.stop_reason or "the run has not finished"
    return "\n".join([*lines, f"{results.simulations} simulations; {ending}."])
