"""The verdict says what the evidence says, on the page and in the terminal."""

import html
import json
import re
import shlex
import shutil
from types import SimpleNamespace

import pytest

from everest_spsa.init import files
from everest_spsa.results import verdict
from everest_spsa.results.verification import NO_DRILL, Comparison, Verification
from everest_spsa.study.config import Config
from tests.helpers import ROOT, edit
from tests.report.test_report import report, run
from tests.report.test_review import on_the_hill
from tests.report.test_verify import searched, verify
from tests.report.test_without_drilling import table, with_actions

RELEASED = ROOT / "tests" / "released" / "649b6e6"


def verdict_of(config, capsys):
    """Return the terminal's verdict, which the page must have too."""
    capsys.readouterr()
    page = html.unescape(report(config)[1])
    line = capsys.readouterr().out.replace("`", "").splitlines()[-3]
    tested = re.search(r'<p class="(?:good|warning|bad)">([^:,.]+)', page)[1]
    assert line in page and tested in line
    return line


def figures(search, unbroken, short_steps, name="NPV"):
    return Comparison(
        name=name, search=search, unbroken=unbroken, short_steps=short_steps
    )


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("amounts", "capital", "outcome"),
    [
        ((100.9, 100, 100), 0, "verified"),
        ((102, 100, 101), 0, "differs"),
        ((109, 100, 130), 0, "verified"),
        ((111, 100, 130), 0, "inconclusive"),
        ((10, 4, -3), 0, "inconclusive"),
        ((10, 4, -3), 100, "inconclusive"),
        ((10, 4, 3), 1000, "differs"),
        ((1.1, 0.1, -2), 100, "verified"),  # near 0, and a hundredth of the capital
        ((-109, -100, -130), 0, "verified"),
        ((0, 0, 0), 0, "verified"),
    ],
)
def test_the_time_step_error_excuses_only_a_small_gap(amounts, capital, outcome, scale):
    comparison = figures(*(scale * amount for amount in amounts))
    assert comparison.outcome(scale * capital) == outcome


def test_two_plans_that_hold_do_not_verify_a_difference_that_does_not():
    found = Verification.model_validate_json(
        (RELEASED / "result" / "verification.json").read_text()
    )
    found.cash_flow.capital = 1
    found.totals = [figures(106, 100, 93), figures(96, 96, 96, NO_DRILL)]
    assert found.outcome == "inconclusive"  # drilling earns 10, 4 and -3
    found.totals[1] = figures(30, 30, 30, NO_DRILL)
    assert found.outcome == "verified"


@pytest.mark.parametrize(
    ("amounts", "begins", "has"),
    [
        ((10e6, 4e6, -3e6), "Not verified: inconclusive on SMALL.DATA", "too large"),
        ((4e6, 4e6, -3e6), "Verified on SMALL.DATA, but", "than the time-step error"),
    ],
)
def test_a_large_time_step_error_is_in_the_verdict(
    tmp_path, capsys, amounts, begins, has
):
    study = shutil.copytree(RELEASED, tmp_path / "study")
    path = study / "result" / "verification.json"
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"totals": [figures(*amounts).model_dump()]}))
    line = verdict_of(Config(study / "config.yml"), capsys)
    assert line.startswith(begins) and has in line


def test_drill_nothing_comes_with_how_little_was_tried(study, capsys):
    config = Config(study / "config.yml")
    run(config, lambda *_: -5.0, budget=2)
    line = verdict_of(config, capsys)
    assert line.startswith("Drill nothing")
    assert (
        "has not settled: it has tried 2 plans, 4% of the usual budget of 50 plans"
        in line
    )


def test_a_run_of_inits_budget_that_has_stopped_rising_is_settled(study, capsys):
    config = Config(study / "config.yml")
    run(config, on_the_hill, config.optimization["max_function_evaluations"])
    assert verdict_of(config, capsys) == "Not verified."
    lines = config.journal.read_text().splitlines(keepends=True)
    config.journal.write_text("".join(lines[:-1]))
    assert "the run has not finished" in verdict_of(config, capsys)


@pytest.mark.parametrize("count", [1, 2, 3, 40])
def test_the_usual_budget_is_that_of_init(count):
    """Two controls of a new well and an action with its date count as three."""
    names = ["well_i.A", "well_j.A", "existing_shut.P", "existing_shut_date.P"]
    header = {"controls": {name: {"min": 0, "max": 9} for name in names}}
    most = files.simulation_budget(count, 3) if count > 1 else None
    plans = 3 * files.EVALUATIONS_A_CONTROL["spsa/default"]
    # On an ensemble, the search may leave less than two whole plans unspent.
    simulations = min(most, plans * count) - 2 * count + 1 if most else plans

    def effort(share):
        history = SimpleNamespace(
            header=header,
            coarse=[],
            plans=range(int(share * plans)),
            simulations=share * simulations,
        )
        results = SimpleNamespace(
            history=history,
            current=SimpleNamespace(options=SimpleNamespace(max_simulations=most)),
            searched_actions=1,
            realizations=range(count),
            is_ensemble=count > 1,
        )
        return verdict._effort(results)[0]

    assert effort(0.25) < 1 <= effort(1)


def test_the_papers_method_is_held_to_the_budget_that_init_gives_it(study, capsys):
    config = Config(study / "config.yml")
    run(config, on_the_hill, budget=6)
    edit(config.path, "spsa/default", "spsa/paper")
    edit(config.path, "batch_size:", "# batch_size:")
    share = 6 / (files.EVALUATIONS_A_CONTROL["spsa/paper"] * len(config.start))
    assert f"6 plans, {share:.0%} of the usual budget" in verdict_of(config, capsys)


def test_free_actions_are_named_and_the_command_can_be_pasted(study, capsys):
    config = with_actions(study, least_gain=5e6)
    run(config, table({(1, 0, 0): 40, (1, 1, 0): 60, (0, 0, 1): 20}), budget=8)
    page, printed = report(config)[1], capsys.readouterr().out
    for text in (page, printed):
        assert "count as free: shut of OLDI, shut of OLDP." in text
    command = re.search("Run `(.*?)`", printed)[1]
    assert shlex.split(command) == ["everest-spsa", "verify", str(config.path)]


def test_a_rerun_of_the_searchs_own_restart_is_not_called_unbroken(study, capsys):
    (study / "model" / "sources.json").unlink()
    with (study / "prices.yml").open("a") as prices:
        prices.write("multiplier: 1e-9\n")
    edit(study / "config.yml", "evaluations: 50", "evaluations: 1")
    found, page = verify(searched(Config(study / "config.yml")), "--quick")
    printed = capsys.readouterr().out
    for text in (page, printed):
        assert "what its RESTART loses is not tested" in text
        assert "unbroken" not in re.sub('src=".*?"', "", text).lower()
    shown = float(re.search(r"in the search +(\S+)", printed)[1])
    assert shown == pytest.approx(found["totals"][0]["search"], rel=1e-5)
