"""Studies that the released commits made, on `small_deck`.

- 0068b30 was half run under Everest.
- 649b6e6 has two horizontal wells in a campaign on two realizations, and is verified.
- 649b6e6-outdated has results that are wrong: its prices have `costs`, and the top sand
  is missing from a part of realization 1, where the well was then not paid for.
- b79ec7a-actions has actions, went on at a new oil price, and is verified.
- b79ec7a-ensemble has plans that ran on some realizations only, and is verified.
- b79ec7a-own has the user's own step, a constraint, failures, and no `journal`.

Each `report.txt` is what that commit's `report` printed.
"""

import json
import shutil
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from everest_spsa.cli import main
from everest_spsa.migrate import IDLE_WELLS, why_written_otherwise
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config, Study
from everest_spsa.study.run_deck import study_timeline
from forward_models.errors import InputError
from forward_models.plan.decode import build, decode
from forward_models.plan.record import read_plan
from forward_models.plan.spec import load_wells
from forward_models.reservoir.deck import scan_text
from forward_models.reservoir.field import Field
from tests import harness
from tests.harness import read_journal
from tests.helpers import command, edit, keyword, schedule, write

HERE = Path(__file__).parent
same_simulator = pytest.mark.skipif(
    not version("opm-simulators").startswith("2026.4"),
    reason="the study's numbers are those of opm-simulators 2026.4",
)
VERIFIED = ["649b6e6", "b79ec7a-actions", "b79ec7a-ensemble"]


@pytest.fixture
def copy(tmp_path):
    def copied(name, as_released=False):
        """The first release's wells had no datum, and one line restores that."""
        folder = shutil.copytree(HERE / name, tmp_path / "study")
        if name == "0068b30" and not as_released:
            text = (folder / "wells.yml").read_text()
            restored = text.replace("    diameter:", "    datum: first\n    diameter:")
            write(folder / "wells.yml", restored)
        return Config(folder / "config.yml")

    return copied


def as_stored(journal):
    """Read each whole plan's objective from an old journal, without the product."""
    found = {}
    for record in map(json.loads, journal.read_text().splitlines()):
        for batch in record.get("log", [record]):
            found |= {
                tuple(e["controls"]): e["objective"] for e in batch.get("batch", ())
            }
    return found


def objectives(history):
    return {tuple(e.controls): e.objective for e in history.evaluations}


def best(config):
    return json.loads((config.folder / "result" / "best.json").read_text())


@pytest.mark.parametrize("name", ["0068b30", *VERIFIED])
def test_it_reports_the_same_numbers_and_stays_verified(copy, name, capsys):
    config = copy(name)
    stored, before = config.journal.read_bytes(), best(config)
    found, then = objectives(Results(config).history), as_stored(config.journal)
    changed = [plan for plan in then if found[plan] != pytest.approx(then[plan], 1e-6)]
    main(["report", str(config.path)])
    printed = capsys.readouterr().out
    # In one plan, the new well is open for a quarter in which it gives nothing.
    assert len(changed) == (name == "b79ec7a-actions") == (IDLE_WELLS in printed)
    assert ("Verified on SMALL.DATA" in printed) == (name in VERIFIED)
    assert "release 0" not in printed.replace(IDLE_WELLS, "").lower()
    amounts = {k: pytest.approx(v, rel=1e-6) for k, v in before.items() if "npv" in k}
    assert best(config) == before | amounts | {"format": 3}
    assert "Produced water (" in (config.folder / "result/report.html").read_text()
    assert config.journal.read_bytes() == stored
    if (said := config.folder / "report.txt").exists():
        lines = said.read_text().partition("warning:")[0].splitlines()
        assert [line for line in lines if line not in printed] == []


@same_simulator
@pytest.mark.parametrize(
    ("name", "budget"),
    [
        ("0068b30", {"budget": 7}),
        ("649b6e6", {"max_simulations": 16}),
        ("b79ec7a-actions", {"budget": 10}),
        ("b79ec7a-ensemble", {"max_simulations": 24}),
    ],
)
def test_it_resumes_with_its_numbers(copy, name, budget):
    config = copy(name)
    stored, before = config.journal.read_bytes(), Results(config).history
    after = harness.optimize(config, config.journal, workers=1, **budget)
    assert config.journal.read_bytes().startswith(stored)
    assert after.log[: len(before.log)] == before.log
    assert after.simulations > before.simulations
    if name == "0068b30":
        main(["verify", str(config.path), "--quick"])


@same_simulator
def test_a_run_with_nothing_to_do_leaves_it_verified(copy, capsys):
    config = copy("b79ec7a-actions")
    harness.optimize(config, config.journal, budget=8, workers=1)
    assert read_journal(config.journal)[0].header["format"] == 4
    main(["report", str(config.path)])
    assert "Verified on SMALL.DATA" in capsys.readouterr().out


def test_the_first_releases_plan_gives_the_keywords_that_it_did(copy):
    folder = copy("0068b30").folder
    result, spec = folder / "result", load_wells(folder / "wells.yml")
    plan = build(spec, {}, Field(spec.field), read_plan(result / "best.json"))
    assert schedule(plan) == (result / "infill.sch").read_text()


@same_simulator
def test_what_a_corrected_default_changes_is_named_and_set_aside(copy, capsys):
    config = copy("0068b30", as_released=True)
    main(["report", str(config.path)])
    printed = capsys.readouterr().out
    assert "affect 3 of the 5 stored simulations" in printed
    assert "(`datum: first` in wells.yml restores that)" in printed
    after = harness.optimize(config, config.journal, workers=1, budget=4)
    assert len(after.evaluations) == 4


def test_a_simulation_that_a_wildcard_overruled_is_set_aside(copy):
    study = Study(copy("b79ec7a-actions"))
    field, timeline = study.field(), study_timeline(study, 0)
    plan = decode(study.spec, study.config.start, field)
    assert why_written_otherwise(plan, timeline, field, field) is None
    choke = list(scan_text(keyword("WELTARG", "'*' BHP 170"), field.path))
    choked = replace(timeline, forecast=[*choke, *timeline.forecast])
    assert "today NEWP1 is kept out" in why_written_otherwise(
        plan, choked, field, field
    )


def test_a_viewers_file_is_no_change_of_an_old_model_but_an_edit_is(copy):
    config = copy("b79ec7a-actions")
    write(config.folder / "model" / "BASE.ESMRY", "an index")
    assert len(Results(config).history.evaluations) == 8
    edit(config.folder / "wells.yml", "diameter: 0.2", "diameter: 0.3")
    with pytest.raises(InputError, match=r"wells\.yml has changed"):
        Results(config)


def times(data, factor):
    """Multiply every amount of a prices file."""
    entries = [*sum(data["prices"].values(), []), *data["well_costs"]]  # noqa: RUF017
    for entry in entries:
        entry["value"] *= factor
    data["abandonment_cost"] *= factor
    data["operating_costs"] = {
        k: v * factor for k, v in data["operating_costs"].items()
    }


@settings(max_examples=12)
@given(
    oil=st.floats(150, 900),
    well=st.floats(0, 2e7),
    power=st.floats(-7, 3),
    how=st.sampled_from(["amounts", "exchange rate", "multiplier"]),
)
def test_money_in_another_unit_gives_the_same_answer(
    tmp_path_factory, oil, well, power, how
):
    folder, factor = tmp_path_factory.mktemp("prices"), 10**power
    config = Config(HERE / "b79ec7a-actions" / "config.yml")
    data = yaml.safe_load((config.folder / "prices.yml").read_text())
    data["prices"]["FOPT"][0]["value"], data["well_costs"][0]["value"] = oil, well
    plain = Results(config, write(folder / "plain.yml", yaml.safe_dump(data)))
    if how == "amounts":
        times(data, factor)
    elif how == "exchange rate":
        data["exchange_rates"] = {"USD": [{"date": "2000-01-01", "value": factor}]}
    else:
        data["multiplier"] = factor
    scaled = Results(config, write(folder / "scaled.yml", yaml.safe_dump(data)))

    assert scaled.best.controls == plain.best.controls
    assert (
        scaled.best_feasible(may_drill=False).controls
        == plain.best_feasible(may_drill=False).controls
    )
    assert objectives(scaled.history) == pytest.approx(
        {plan: factor * npv for plan, npv in objectives(plain.history).items()}
    )
    assert plain.least_gain == pytest.approx(71000 * oil / 440, rel=0.01)
    assert scaled.least_gain == pytest.approx(factor * plain.least_gain)
    assert scaled.current.time_step_error == scaled.least_gain


def test_an_npv_that_a_mended_rule_changes_says_so(copy):
    config = copy("b79ec7a-actions")
    with (config.folder / "prices.yml").open("a") as prices:
        prices.write("exchange_rates: {USD: [{date: 2020-01-01, value: 10}]}\n")
    assert "abandonment costs out of the exchange rates" in Results(config).notes[0]


def test_volumes_that_another_study_overwrote_are_not_used(copy):
    config = copy("b79ec7a-actions")
    one, other, *_ = sorted((config.folder / "profiles").rglob("*.npz"))
    shutil.copy(one, other)
    results = Results(config)
    assert "1 stored simulations do not have the NPV of their" in results.notes[-1]
    assert (
        objectives(results.history).items()
        < objectives(
            Results(Config(HERE / "b79ec7a-actions" / "config.yml")).history
        ).items()
    )


@same_simulator
def test_results_that_a_fix_changes_are_named_and_never_mixed_in(copy, capsys):
    config = copy("649b6e6-outdated")
    stored = config.journal.read_bytes()
    start = json.loads(stored.splitlines()[1])["batch"][0]["realizations"]
    assert start[1] == [-5e7]  # the costs, and no well
    for name in ("check", "report"):
        main([name, str(config.path)])
        printed = capsys.readouterr().out
        assert "affect 2 of the 10 stored simulations, of 2 plans" in printed
        assert "a dry hole was not paid for" in printed
        assert "raised by 50,000,000" in printed
    assert best(config)["npv"] == 0

    after = harness.optimize(config, config.journal, budget=5, workers=1)
    assert config.journal.read_bytes().startswith(stored)
    assert after.start.realizations[1] == [pytest.approx(-8e5)]
    assert after.start.realizations[0][0] == pytest.approx(start[0][0] + 5e7)
    for evaluation in after.evaluations:
        controls = dict(zip(config.start, evaluation.controls, strict=True))
        fresh = harness.npv(config, controls, 1)
        assert evaluation.realizations[1][0] == pytest.approx(fresh, abs=1)
    capsys.readouterr()
    main(["report", str(config.path)])
    assert "0.1.0" not in capsys.readouterr().out


def test_with_no_sound_plan_that_drills_the_report_says_to_resume(copy):
    config = copy("649b6e6-outdated")
    config.journal.write_text("".join(config.journal.read_text().splitlines(True)[:2]))
    with pytest.raises(InputError, match=r"a dry hole.*Run `everest run"):
        Results(config)


@pytest.mark.slow
def test_a_study_with_its_own_step_and_no_journal_resumes_until_the_step_changes(copy):
    config = copy("b79ec7a-own")
    old = config.output / "spsa-journal.jsonl"
    stored, before = old.read_bytes(), as_stored(old)
    run = ("everest", "run", "config.yml", "--disable-monitoring")
    edit(config.path, "evaluations: 10", "evaluations: 11")
    code, output = command(*run, cwd=config.folder)
    assert code == 0, output
    assert config.journal.read_bytes().startswith(stored)
    after = objectives(read_journal(config.journal)[0])
    assert len(after) == 11
    assert {plan: after[plan] for plan in before} == before

    resumed = config.journal.read_bytes()
    edit(
        config.folder / "pumps.py", "pumps == 1", "pumps == 0"
    )  # neither start nor best
    edit(config.path, "evaluations: 11", "evaluations: 1")
    code, output = command(*run, cwd=config.folder)
    assert (code, "starts afresh, since pumps.py has changed" in output) == (0, True)
    assert len(read_journal(config.journal)[0].evaluations) == 1
    (aside,) = config.folder.glob("config.journal-*.jsonl")
    assert aside.read_bytes() == resumed
