"""The data frames, their CSV files, and that both add up to the page."""

import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from everest_spsa import open_study
from everest_spsa.report.data import FRAMES
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from tests.helpers import ROOT, edit, write
from tests.report.test_report import report, run
from tests.report.test_verify import verify
from tests.test_docs import quoted, rows, section

TAX = "royalty: 0.1\ntax: {rate: 0.4, depreciation_years: 3, losses: carry_forward}\n"


def released(name, folder, more_prices=""):
    study = shutil.copytree(ROOT / "tests/released" / name, folder / "study")
    write(study / "prices.yml", (study / "prices.yml").read_text() + more_prices)
    return Config(study / "config.yml")


def shown(page, label):
    """Return the number on a card, to within half of its last digit."""
    text = re.search(f"{label}<b>([^<]+)</b>", page)[1].replace(",", "")
    whole, point, decimals = text.partition(".")
    digit = (
        0.1 ** len(decimals) if point else 10 ** (len(whole) - len(whole.rstrip("0")))
    )
    return pytest.approx(float(text), abs=0.51 * digit)


@pytest.mark.parametrize(
    ("name", "rival", "verified"),
    [
        ("b79ec7a-ensemble", "base case", False),
        ("b79ec7a-actions", "without drilling", False),
        ("b79ec7a-actions", "without drilling", True),
    ],
)
def test_the_frames_add_up_to_the_page(tmp_path, name, rival, verified):
    config = released(name, tmp_path, TAX)
    page = (verify(config, "--quick") if verified else report(config))[1]
    study = open_study(config.path)

    def added(frame, column):
        totals = (frame[column] * frame.weight).groupby(frame.plan).sum()
        return totals["answer"] - totals[rival]

    plans = study.plans.set_index("plan")
    assert plans.source["answer"] == ("verify" if verified else "search")
    for earned in (
        plans.gain["answer"] - plans.gain[rival],
        added(study.values, "npv"),
        added(study.cash_flows, "discounted_cash_flow"),
    ):
        assert earned / 1e6 == shown(page, "What drilling earns")
    assert added(study.profiles, "oil") / 1e3 == shown(page, "Added oil")
    assert added(study.cash_flows, "capital") / 1e6 == shown(page, "Capital")
    by_case = study.cash_flows.groupby(["plan", "realization"]).discounted_cash_flow
    npvs = study.values.set_index(["plan", "realization"]).npv
    assert by_case.sum().to_dict() == pytest.approx(npvs[by_case.sum().index].to_dict())
    assert study.cash_flows.tax.sum() > 0
    assert (study.units["npv"], study.units["oil"]) == ("USD", "Sm3")
    for frame in FRAMES:
        ours = getattr(study, frame)
        saved = pd.read_csv(config.folder / f"result/data/{frame}.csv")
        assert list(saved) == list(ours) and len(saved) == len(ours)
        for column in ours.select_dtypes("float"):
            assert saved[column].tolist() == pytest.approx(ours[column], nan_ok=True)


def test_the_manuals_example_plots_and_changes_nothing_in_the_study(here):
    config = released("b79ec7a-actions", here)

    def contents():
        return {p: p.is_file() and p.read_bytes() for p in config.folder.rglob("*")}

    before, names = contents(), {}
    manual = (ROOT / "docs/data.md").read_text()
    exec(manual.split("```")[1].removeprefix("python"), names)
    assert list(names["oil"]) == ["answer", "base case", "without drilling"]
    assert (here / "oil.png").stat().st_size > 5000
    assert contents() == before
    study = names["study"]
    documented = rows(section("data.md", "The frames"))[2:]
    assert {row[0].strip("`"): quoted(row[2:]) for row in documented} == {
        name: set(getattr(study, name)) for name in FRAMES
    }
    answer = study.decisions[study.decisions.plan == "answer"]
    assert answer.well.tolist() == ["NEWP1", "WETP"]
    assert (answer.decision.tolist(), answer.i.iloc[0]) == (["producer", "shut"], 7)


def test_a_plan_that_does_not_pay_is_not_the_answer_in_any_file(study):
    config = Config(study / "config.yml")
    run(config, lambda *_: -5.0, budget=1)
    best, page = report(config)
    assert "Drill nothing" in page and best["npv"] == -5
    for name in ("infill.sch", "plan.ert"):
        assert (study / "result" / name).read_text().startswith("-- NOT RECOMMENDED")
    plans = open_study(config.path).plans.set_index("plan")
    assert (plans.new_wells["answer"], plans.gain["answer"]) == (0, 0)
    assert plans.gain["not recommended"] == -5


def test_the_alternatives_are_in_the_frames(study):
    config = Config(study / "config.yml")
    run(config, lambda controls, _: 1e6 + 1e3 * controls["well_i.NEWP1"], budget=8)
    report(config)
    saved = json.loads((study / "result/alternatives/A/best.json").read_text())
    data = open_study(config.path)
    assert data.values.set_index("plan").gain["alternative A"] == pytest.approx(
        saved["npv"]
    )
    assert data.decisions.set_index("plan").i["alternative A"] == saved["wells"][0]["i"]


def test_a_currency_stays_text_in_the_files(tmp_path):
    config = released("b79ec7a-actions", tmp_path)
    edit(config.folder / "prices.yml", "USD", "'=1+1'")
    report(config)
    assert '"npv","\'=1+1"' in (config.folder / "result/data/units.csv").read_text()


def test_a_study_that_has_not_run_is_told_so(study):
    with pytest.raises(InputError, match="no results yet"):
        open_study(str(study / "config.yml"))


def test_importing_the_package_loads_nothing():
    code = "import sys, everest_spsa; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT) == b"set()\n"
