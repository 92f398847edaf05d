import csv
import json
import re
import shutil

import numpy as np
import pytest

from everest_spsa.cli import main
from everest_spsa.report.figures import ACTION_MARKS
from everest_spsa.results.economics import percentiles
from everest_spsa.results.money import to_error
from everest_spsa.study.config import Config
from forward_models.npv.command import main as infill_npv
from forward_models.plan.values import ACTION_KINDS
from forward_models.reservoir.field import Field, write_field
from forward_models.simulator.run import simulate
from tests import harness
from tests.harness import read_journal
from tests.helpers import edit, optimize


def run(config, function, budget=8, **parts):
    """Fill a study's journal from `function(controls, realization)`."""

    def values(x, realization=0):
        return function(dict(zip(config.start, x.tolist(), strict=True)), realization)

    start = list(config.start.values())
    options = config.optimization["options"] | {"journal": config.journal}
    settings = harness.ropt_config(config) | parts
    optimize(values, start=start, budget=budget, options=options, **settings)


def report(config):
    main(["report", str(config.path)])
    folder = config.folder / "result"
    return json.loads((folder / "best.json").read_text()), (
        folder / "report.html"
    ).read_text()


@pytest.mark.parametrize(("budget", "shares"), [(1, "[0, 0, 0]"), (3, "[0.37, 0, 1]")])
def test_the_include_gives_the_stated_npv(study, monkeypatch, budget, shares):
    edit(study / "config.yml", "[1.0, 1.0, 1.0]", shares)
    config = Config(study / "config.yml")
    run(config, lambda controls, _: harness.npv(config, controls), budget)
    best, page = report(config)
    assert list(best) == ["format", "npv", "wells"]
    assert list(best["wells"][0]) == ["name", "i", "j", "wpimult"]
    card = re.search(r"What drilling earns<b>(.*?)</b><small>(\w+)", page)
    shown = card and float(card[1]) * {"million": 1e6, "thousand": 1e3}[card[2]]
    assert (shown or 0) == pytest.approx(best["npv"], rel=0.01)
    assert page.count('src="data:image/png') == page.count("src=") >= 2
    assert f"the budget of {budget} evaluations is spent" in page

    monkeypatch.chdir(study)
    shutil.copy("model/CASE.DATA", ".")
    shutil.copy("result/infill.sch", ".")
    simulate(study / "CASE")
    infill_npv(["--case", "CASE", "--base", "model/BASE", "--discounting", "daily"])
    assert float((study / "npv").read_text()) == pytest.approx(best["npv"], rel=1e-9)


def test_the_perforation_table_has_depths_from_eta(study):
    edit(study / "config.yml", "[1.0, 1.0, 1.0]", "[0.4, 0.0, 1.0]")
    config = Config(study / "config.yml")
    run(config, lambda *_: 5.0, budget=1)
    (well,) = report(config)[0]["wells"]
    with (study / "result" / "perforations.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [(r["layer"], r["top"], r["bottom"], r["depth_unit"]) for r in rows] == [
        ("1", "2001.5", "2003.5", "m"),
        ("3", "2010.0", "2015.0", "m"),
    ]
    assert float(rows[0]["x"]) == 100 * well["i"] - 50


@pytest.mark.parametrize("gain", [-5.0, 5.0])
def test_the_printed_answer_gives_each_share_and_warns_of_a_loss(study, capsys, gain):
    edit(study / "config.yml", "[1.0, 1.0, 1.0]", "[1.0, 1.0, 0.41]")
    config = Config(study / "config.yml")
    run(config, lambda *_: gain, budget=1)
    page, printed = report(config)[1], capsys.readouterr().out
    assert "open layers: 1-2 (100%), 3 (41%); shut: none" in printed
    for text in (page, printed):
        assert ("Drill nothing" in text) == (gain < 0)


def test_an_unfinished_ensemble_with_failures(example):
    config = Config(example("campaign") / "config.yml")
    edit(config.path, "max_simulations:", "# max_simulations:")  # no subsets
    config, plans = Config(config.path), []

    def npv(controls, realization):
        plans.extend([controls] * (controls not in plans))
        broken = (plans.index(controls), realization) == (1, 2)
        return np.nan if broken else 1e6 * (realization - 0.5)

    run(config, npv)
    lines = config.journal.read_text().splitlines(keepends=True)
    config.journal.write_text("".join(lines[:-1]) + '{"batch":[{"contr')
    best, page = report(config)
    assert best["npv"] == pytest.approx(1e6)
    assert "the run has not finished" in page
    assert "Chance of a loss<b>25%" in page
    assert "<li>realization 2</li>" in page


@pytest.mark.parametrize(
    ("error", "text"), [(0.26, "1.4"), (0.03, "1.43"), (2, "1"), (0, "1.43")]
)
def test_no_more_digits_are_shown_than_the_time_step_error_allows(error, text):
    assert to_error(1.4321, error) == text


def test_percentiles_follow_the_oil_industry():
    marks = percentiles(np.arange(100.0, 0, -1), np.ones(100))
    assert marks == pytest.approx({"P90": 10.5, "P50": 50.5, "P10": 90.5})


def test_the_answer_keeps_the_output_constraints(study):
    plain = (study / "config.yml").read_text()
    config = Config(study / "config.yml")

    def deeper_is_better(controls, _):
        return [controls["well_i.NEWP1"]] * 2

    def limited(upper):
        rule = f"output_constraints: [{{name: depth, upper_bound: {upper}}}]\n"
        config.path.write_text(plain + rule)
        return Config(config.path)

    names = {"variable": list(config.start), "objective": ["npv"]}
    parts = {
        "names": names | {"nonlinear_constraint": ["depth"]},
        "nonlinear_constraints": {"lower_bounds": -np.inf, "upper_bounds": 3},
    }
    run(limited(3), deeper_is_better, budget=30, **parts)
    assert max(e.objective for e in read_journal(config.journal)[0].evaluations) > 3
    assert report(config)[0]["wells"][0]["i"] == 3
    assert report(limited(4))[0]["wells"][0]["i"] == 4  # with no new simulation

    limited(0)
    with pytest.raises(SystemExit, match="no plan so far keeps them"):
        report(config)


def test_names_from_the_users_files_stay_text(study):
    study = study.rename(study.with_name("<script>a&b"))
    field = Field(study / "model" / "field.npz")
    wells = [type(w)(r"$\nope{$<i>", w.type, w.cells) for w in field.wells]
    write_field(field.path, field.units, field.room, wells, field.arrays())
    edit(study / "prices.yml", "USD", "'<U>$^{$'")
    config = Config(study / "config.yml")
    run(config, lambda *_: 5.0, budget=3)
    page = report(config)[1]
    assert "&lt;script&gt;a&amp;b" in page
    assert not any(tag in page for tag in ("<script", "<U>", "<i>"))


def test_no_report_before_a_run_or_after_the_wells_have_changed(study):
    config = Config(study / "config.yml")
    with pytest.raises(SystemExit, match="no results yet"):
        report(config)
    run(config, lambda *_: 5.0, budget=1)
    edit(study / "wells.yml", "diameter: 0.2", "diameter: 0.3")
    with pytest.raises(SystemExit, match=r"diameter was 0.2, and is 0.3"):
        report(config)


def test_every_kind_of_action_has_a_mark_on_the_map():
    assert set(ACTION_MARKS) == set(ACTION_KINDS)
