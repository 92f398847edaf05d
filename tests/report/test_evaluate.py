"""`everest-spsa evaluate`: the user's own plans, beside the search's."""

import json
import shutil
from pathlib import Path

import pytest

from everest_spsa.check.command import check
from everest_spsa.cli import main
from everest_spsa.init.command import init
from everest_spsa.lock import study_lock
from everest_spsa.report.command import _left
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from tests import decks, examples, harness
from tests.helpers import EXAMPLES, ROCK, edit, keyword, needs_flow, small_deck, write
from tests.report.test_report import run
from tests.report.test_verify import DECK, simulations

pytestmark = needs_flow
MINE = "wells: [{name: NEWP1, i: 3, j: 4}]"
# No control of a plain study expresses a rate, a skin or an action.
RICH = """wells: [{name: NEWP1, i: 5, j: 2, rate: 180, skin: -1, wpimult: [1, 1, 0]}]
existing: [{name: OLDP, shut: 2022-01-01}]
"""


def evaluate(study, *flags, **plans):
    files = [write(study.parent / f"{name}.yml", text) for name, text in plans.items()]
    main(["evaluate", str(study / "config.yml"), *map(str, files), *flags])
    return Results(Config(study / "config.yml"))


def search(study, budget):
    config = Config(study / "config.yml")
    tried = []

    def npv(controls, realization):
        tried.append((controls["well_i.NEWP1"], controls["well_j.NEWP1"]))
        return harness.npv(config, controls, realization)

    run(config, npv, budget, method=config.optimization["algorithm"].split("/")[1])
    return Results(config), tried


@pytest.fixture(scope="module")
def two_realizations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    deck = write(folder / "A.DATA", small_deck(rock="INCLUDE\n 'rock.inc' /\n"))
    rocks = [
        write(folder / str(n) / "rock.inc", ROCK.replace("400", str(300 + 200 * n)))
        for n in range(2)
    ]
    init(
        [deck],
        folder / "study",
        years=2,
        step_months=6,
        realizations=rocks,
        restart=False,
    )
    return folder / "study"


@pytest.mark.parametrize("restart", [True, False])
def test_a_plan_is_worth_what_a_deck_written_by_hand_gives(here, restart):
    init(
        [write(here / "A.DATA", DECK)],
        here / "study",
        years=2,
        step_months=3,
        restart=restart,
    )
    study = here / "study"
    assert (study / "model" / "HISTORY.UNRST").exists() == restart
    examples.to_the_end(study)
    examples.edit(study / "wells.yml", r"bhp: \d+", "bhp: 150")
    results = evaluate(study, mine=RICH)

    def cash(first_day="", second_year=""):
        forecast = (study / "model" / "forecast.inc").read_text().split("DATES")[0]
        years = [
            keyword(
                "DATES",
                *(f"1 {m} {year}" for m in ("APR", "JUL", "OCT")),
                f"1 JAN {year + 1}",
            )
            for year in (2021, 2022)
        ]
        text = DECK.replace("2 3 1 2 /", "3 3 1 3 /").removesuffix("END\n")
        text += f"{forecast}{first_day}{years[0]}{second_year}{years[1]}END\n"
        deck = write(here / "hand" / "HAND.DATA", text)
        return decks.plain_cash(deck, "flow", study / "prices.yml", [])

    well = keyword("WELSPECS", "NEWP1 G 5 2 2002.5 OIL")
    well += keyword("COMPDAT", "NEWP1 5 2 1 2 OPEN 2* 0.2 1* -1")
    well += keyword("WCONPROD", "NEWP1 OPEN LRAT 3* 180 1* 150")
    by_hand = cash(well, keyword("WELOPEN", "OLDP SHUT")) - cash() - 800_000
    assert results.npv(results.own_plans["mine"]) == pytest.approx(by_hand, rel=0.005)


@pytest.mark.parametrize("algorithm", ["default", "paper"])
def test_the_search_learns_a_plan_at_no_cost(study, monkeypatch, algorithm):
    if algorithm == "paper":
        examples.edit(study / "config.yml", r"    batch_size.*\n", "")
        edit(study / "config.yml", "spsa/default", "spsa/paper")
    ran = simulations(monkeypatch)
    before = evaluate(study, mine=MINE)
    assert before.best is before.own_plans["mine"]
    assert not (study / "evaluate-unfinished").exists()
    saved = json.loads((study / "result" / "plans" / "mine" / "best.json").read_text())
    assert [(w["i"], w["j"], w["wpimult"]) for w in saved["wells"]] == [
        (3, 4, [1, 1, 1])
    ]

    results, tried = search(study, 3)
    assert len(tried) == results.history.simulations == 3
    assert (3, 4) not in tried[:1] and len(results.history.evaluations) == 4
    assert results.history.inherited >= 2
    budget = results.config.limit("max_function_evaluations")
    assert _left(results.config, results.history, 3) == budget - 3
    assert results.npv(results.best) >= before.npv(before.best)
    start = results.plan(results.start).wells[0]
    evaluate(
        study,
        mine=MINE,
        copy=MINE,
        start=f"wells: [{{name: NEWP1, i: {start.i}, j: {start.j}}}]",
    )
    assert len(ran) == 1


def test_a_plan_that_no_control_expresses_can_be_the_answer(study, monkeypatch):
    examples.edit(study / "wells.yml", r"rate: \d+", "rate: 5")
    faster = RICH.replace("OLDP, shut: 2022-01-01", "OLDI, rate: 300")
    first = evaluate(study, mine=faster)
    results, tried = search(study, 2)
    assert tried[1] == (5, 2)
    assert results.best is results.own_plans["mine"]

    edit(study / "prices.yml", "value: 800000", "value: 900000")
    ran = simulations(monkeypatch)
    main(["verify", str(study / "config.yml"), "--quick"])
    assert not [label for label in ran if "mine" in label]
    saved = json.loads((study / "result" / "best.json").read_text())
    assert saved["npv"] == pytest.approx(first.npv(first.best) - 100_000)
    assert saved["wells"][0]["settings"] == {"skin": -1}
    assert "Verified on" in (study / "result" / "report.html").read_text()

    edited = evaluate(study, mine="wells: []")
    assert edited.npv(edited.own_plans["mine"]) == 0
    assert edited.npv(edited.best) == pytest.approx(saved["npv"])


def test_a_failed_realization_is_all_that_runs_again(
    two_realizations, tmp_path, monkeypatch
):
    study = shutil.copytree(two_realizations, tmp_path / "study")
    flow = write(
        tmp_path / "flow",
        f"#!/bin/sh\npwd | grep -q realization-1 && test -e {tmp_path}/broken "
        '&& exit 1\nexec flow "$@"\n',
    )
    flow.chmod(0o755)
    edit(study / "config.yml", "--simulator flow", f"--simulator {flow}")
    (tmp_path / "broken").touch()
    with pytest.raises(SystemExit, match="mine, realization 1"):
        evaluate(study, mine=MINE)
    assert not (study / "result").exists()
    (tmp_path / "broken").unlink()
    ran = simulations(monkeypatch)
    own = evaluate(study, mine=MINE)
    assert ran == ["mine, realization 1"]

    examples.edit(study / "config.yml", r"max_simulations: \d+", "max_simulations: 6")
    results, tried = search(study, None)
    assert 2 < len(tried) == results.history.simulations <= 6
    assert tuple(own.best.controls) in results.history.given


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "wells: [{name: NEWP1, i: 7, j: 4}]",
            r"mine.yml: NEWP1 at \(7, 4\).*min_spacing",
        ),
        ("wells: [{name: NEWP1, i: 70, j: 4}]", "has no active cell"),
        ("wells: [{name: NEWP1, i: 3, j: 4, wpimult: [1, 0, 0.1]}]", "min_interval"),
        (
            "wells: [{name: NEWP1, i: 3, j: 4, wpimult: [1]}]",
            "mine.yml.*1 values for 3",
        ),
        ("wells: [{name: NEWP1, i: 3}]", "j: missing"),
        ("wells: [{name: NEWP2, i: 3, j: 4}]", r"Did you mean NEWP1\?"),
        ("wells: [{name: NEWP1, i: 3, j: 4, rat: 5}]", r"Did you mean rate\?"),
        (
            "wells: [{name: NEWP1, i: 3, j: 4, region: {values: 1}}]",
            "in wells.yml alone",
        ),
        (
            "wells: [{name: NEWP1, i: 3, j: 4}, {name: NEWP1, i: 5, j: 2}]",
            "named twice",
        ),
        (
            "existing: [{name: OLDX, shut: true}]",
            "mine.yml: existing: the deck has no well",
        ),
        ("existing: [{name: OLDP, shut: 2040-01-01}]", "outside the forecast"),
        ("existing: [{name: OLDP}]", "has no action"),
        ("existing: [{name: OLDP, open_layers: 1, skin: 5}]", "skin of OLDP: give"),
        ("min_spacing: 0", "unknown field"),
        ("", "expected fields"),
    ],
)
def test_a_wrong_plan_is_refused_before_any_simulation(
    study, monkeypatch, text, message
):
    ran = simulations(monkeypatch)
    with pytest.raises(SystemExit, match=message):
        evaluate(study, good=MINE, mine=text)
    assert not ran
    assert not (study / "journal.jsonl").exists()


def test_an_evaluated_plan_keeps_its_journal_from_being_set_aside(study):
    evaluate(study, mine=MINE)
    journal = (study / "journal.jsonl").read_bytes()
    edit(study / "wells.yml", "\nwells:", "\nlimits: {FWPR: 500}\nwells:")
    assert not check(study / "config.yml")
    with pytest.raises(SystemExit, match="undo the change"):
        evaluate(study, mine=MINE)
    assert (study / "journal.jsonl").read_bytes() == journal


def test_names_and_the_lock(study):
    config = str(study / "config.yml")
    files = [str(write(study / folder / "a.yml", MINE)) for folder in "xy"]
    for words in (files, [str(write(study / "...yml", MINE))]):
        with pytest.raises(SystemExit, match="Rename the file"):
            main(["evaluate", config, *words])
    with (
        study_lock(study / "journal.jsonl"),
        pytest.raises(SystemExit, match="at work"),
    ):
        main(["evaluate", config, files[0]])
    name = "<b>Øst & [vest]*"
    evaluate(study, **{name: MINE})
    assert (study / "result" / "plans" / name / "infill.sch").is_file()
    assert "<b>Øst" not in (study / "result" / "report.html").read_text()

    edit(study / "wells.yml", "min_spacing: 150", "min_spacing: 400")
    with pytest.raises(SystemExit, match=r"is left out.*min_spacing"):
        main(["report", config])


def test_output_constraints_of_a_hand_written_config_hold(tmp_path):
    study = shutil.copytree(EXAMPLES / "five_spot", tmp_path / "study")
    step = write(
        study / "east", "#!/bin/sh\ntr -dc '0-9:.' < well_i.json | cut -d: -f2 > east\n"
    )
    step.chmod(0o755)
    text = (study / "config.yml").read_text()
    assert text.rstrip().splitlines()[-1].lstrip(" -").startswith(("infill_npv", "--"))
    text += "  - east\ninstall_jobs: [{name: east, executable: east}]\n"
    write(
        study / "config.yml",
        text + "output_constraints: [{name: east, upper_bound: 10}]\n",
    )
    well = "wells: [{name: W1, i: %d, j: %d, wpimult: [1, 1, 1, 1]}]"
    results = evaluate(study, centre=well % (13, 13), corner=well % (3, 3))
    centre, corner = results.own_plans.values()
    assert centre.violation > 0 == corner.violation
    assert results.npv(centre) > results.npv(corner)
    assert results.best is corner
    assert Path(study / "result" / "plans" / "centre" / "best.json").is_file()
