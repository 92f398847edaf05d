import json
import re
import shutil
from datetime import date
from pathlib import Path

import pytest
from resdata.summary import Summary

from everest_spsa.cli import main
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from everest_spsa.study.runs import Runner
from everest_spsa.verify.simplify import Simplifier
from forward_models.reservoir.summary import read_summary
from tests import decks, examples, harness
from tests.helpers import HISTORY, edit, small_deck, write
from tests.report.test_report import report, run

DECK = small_deck(runspec="UNIFOUT").replace("FWIT\n", "FWIT\nFGPT\nFGIT\n")


COSTS = "costs: [{date: 2021-06-01, value: 1e9}]\n"


def init(deck, *words, years="2"):
    """Write a study whose cash `decks.plain_cash` can count."""
    forecast = ["--years", years, "--step-months", "3"]
    main(["init", str(deck), *map(str, words), "--output", "study", *forecast])
    examples.to_the_end(Path("study"))
    return Config(Path("study/config.yml"))


def searched(config, budget=1, factor=1.0):
    run(config, lambda controls, r: factor * harness.npv(config, controls, r), budget)
    return config


def verify(config, *words):
    main(["verify", str(config.path), *words])
    found = json.loads((config.folder / "result" / "verification.json").read_text())
    return found, (config.folder / "result" / "report.html").read_text()


def simulations(monkeypatch):
    """Return a list that gets the label of each simulation from now on."""
    ran, run_jobs = [], Runner.run

    def counted(runner, jobs, *rest):
        ran.extend(job.label for job in jobs)
        run_jobs(runner, jobs, *rest)

    monkeypatch.setattr(Runner, "run", counted)
    return ran


def test_a_right_answer_is_verified_and_leaves_a_deck_that_runs(here, capsys):
    words = ("--producers", 1, "--injectors", 1)
    config = init(write(here / "A.DATA", DECK), *words)
    edit(config.path, "[1.0, 1.0, 1.0]", "[1.0, 0.97, 1.0]")
    config = searched(Config(config.path))
    assert "Not verified" in report(config)[1]
    capsys.readouterr()
    found, page = verify(config)
    printed = capsys.readouterr().out
    assert all(
        words in printed
        for words in ("in the search", "unbroken  ", "steps of 10 days")
    )
    assert "Verified on A.DATA" in page
    assert not (config.folder / "verify-unfinished").exists()

    deck = (
        shutil.copytree(config.folder / "result" / "deck", here / "elsewhere")
        / "A_INFILL.DATA"
    )
    assert "RESTART" not in deck.read_text()
    simulator, prices = (
        config.step("infill_flow").simulator,
        config.folder / "prices.yml",
    )
    forecast = (config.folder / "model" / "forecast.inc").read_text()
    base = write(
        here / "B.DATA", (here / "A.DATA").read_text().removesuffix("END\n") + forecast
    )
    cash = [decks.plain_cash(case, simulator, prices, []) for case in (deck, base)]
    npv = found["totals"][0]["unbroken"]
    assert npv == pytest.approx(cash[0] - cash[1] - 1.6e6, rel=1e-4)
    assert found["cash_flow"]["discounted"][:2] == [0, -1.6e6]
    assert found["cash_flow"]["discounted"][-1] == pytest.approx(npv)

    price = found["cash_flow"]["break_even"]
    cheap = write(
        here / "cheap.yml",
        prices.read_text().replace("value: 440,", f"value: {price:f},"),
    )
    cash = [decks.plain_cash(case, simulator, cheap, []) for case in (deck, base)]
    assert cash[0] - cash[1] == pytest.approx(1.6e6, rel=1e-3)

    first, _ = found["extras"]["contributions"]
    shut = {f"wpimult.NEWP1.{k}": 0 for k in (1, 2, 3)}
    without = harness.npv(config, config.start | shut)
    assert first["npv"] == pytest.approx(
        found["totals"][0]["search"] - without, rel=1e-4
    )
    own = read_summary(deck, ["WOPT:NEWP1"]).vectors["WOPT:NEWP1"][-1]
    assert first["own_oil"] == pytest.approx(own, rel=0.01)

    # The old producer's oil, in plain runs of the deck with and without NEWP1.
    text = deck.read_text()
    lone = write(deck.with_name("L.DATA"), re.sub(r" 'NEWP1'.*\n", "", text))
    old = []
    for case in (deck, lone):
        decks.plain_cash(case, simulator, prices, [])
        old.append(Summary(str(case.with_suffix(""))).last_value("WOPT:OLDP"))
    assert abs(old[1] - old[0]) > 0.02 * own
    assert first["taken_oil"] == pytest.approx(old[1] - old[0], abs=0.005 * own)

    simpler = json.loads((config.folder / "result/simplified/best.json").read_text())
    assert [well["wpimult"] for well in simpler["wells"]] == [[1, 1, 1]] * 2
    rounded = {name: round(value) for name, value in config.start.items()}
    assert simpler["npv"] == pytest.approx(harness.npv(config, rounded), rel=1e-5)

    edit(prices, "value: 440,", "value: 500,")
    capsys.readouterr()
    dearer = verify(config, "--quick")[0]["totals"][0]["unbroken"]
    assert "simulating" not in capsys.readouterr().out
    cash = [decks.plain_cash(case, simulator, prices, []) for case in (deck, base)]
    assert dearer == pytest.approx(cash[0] - cash[1] - 1.6e6, rel=1e-4)

    edit(here / "A.DATA", "105*0.2", "105*0.21")
    assert "A.DATA has changed since" in report(config)[1]


def test_short_steps_run_on_every_realization_only_if_the_verdict_needs_it(
    here, monkeypatch
):
    rocks = ["35*80 35*400 35*60", "35*30 35*900 35*20", "35*99 35*200 35*70"]
    paths = [
        write(here / f"R{n}.DATA", DECK.replace(rocks[0], rock))
        for n, rock in enumerate(rocks)
    ]
    config = searched(init(*paths, "--no-restart", years="1"))
    ran = simulations(monkeypatch)
    found, _ = verify(config)
    (well,), (gain,) = found["extras"]["contributions"], found["totals"]
    # The well's worth comes from the search's own run and from the base case.
    assert (len(ran), len(found["short_steps_on"])) == (8, 1)
    assert [one["short_steps"] for one in found["realizations"]].count(None) == 2
    assert well["npv"] == pytest.approx(gain["search"], rel=1e-6)

    # At this cost the well gains no more than a few times the time-step error.
    error = abs(gain["unbroken"] - gain["short_steps"])
    cost = 8e5 + gain["unbroken"] - 3 * error
    edit(config.folder / "prices.yml", "800000", f"{cost:f}")
    found, _ = verify(config, "--quick")
    assert (len(ran), found["short_steps_on"]) == (12, [0, 1, 2])


def test_a_deck_that_already_includes_the_plan_is_drilled_there_and_verified(
    here, capsys
):
    later = "INCLUDE\n 'infill.sch' /\nDATES\n 1 JUL 2021 /\n 1 JAN 2022 /\n/\n"
    config = init(
        write(here / "A.DATA", small_deck(history=HISTORY + later)), years="1"
    )
    assert "drilled on 2021-01-01" in capsys.readouterr().out
    searched(config)
    verify(config, "--quick")
    assert "Verified on A.DATA" in capsys.readouterr().out


def test_an_npv_that_does_not_hold_exits_with_1_and_says_what_to_do(study, capsys):
    config = searched(Config(study / "config.yml"), factor=1.5)
    with pytest.raises(SystemExit, match=r"^1$"):
        verify(config)
    assert "with --no-restart" in capsys.readouterr().out
    assert "does not hold" in (study / "result" / "report.html").read_text()


def test_without_a_base_the_gain_is_held_to_its_own_error(study):
    edit(study / "config.yml", " --base model/BASE", "")
    edit(study / "prices.yml", "economic_limit: true", "economic_limit: false")
    write(study / "prices.yml", (study / "prices.yml").read_text() + COSTS)
    config = searched(Config(study / "config.yml"))
    found, page = verify(config, "--quick")
    whole, gain = found["totals"]
    edit(study / "config.yml", "--prices", "--base model/BASE --prices")
    increment = harness.npv(Config(config.path), config.start)
    assert gain["search"] == pytest.approx(increment, rel=1e-6)
    assert whole["unbroken"] < -5e8 < gain["unbroken"]
    error = abs(gain["unbroken"] - gain["short_steps"]) / 1e6
    assert f"the base case by {float(f'{error:.2g}'):.10g} million" in page


def test_simplification_piece_by_piece(study):
    edit(study / "config.yml", "[1.0, 1.0, 1.0]", "[0.9, 0.6, 0.3]")
    config = Config(study / "config.yml")
    run(config, lambda *_: 100.0, budget=1)
    price = {(0, 1): 0.5, (0, 0): 30, (1, 1): 9, (1, 0): 1, (2, 1): 0.8, (2, 0): 7}

    def losses(plans, everywhere):
        """Each change has its price, and any two together cost 0.3 more."""
        found = []
        for plan in plans:
            own = [price[k] for k in enumerate(plan.wells[0].wpimult) if k in price]
            found.append(sum(own) + 0.3 * (len(own) > 1))
        return found

    def simplified(share):
        variant, _ = Simplifier(Results(config), losses).search(share, 100)
        return variant and (variant.plan.wells[0].wpimult, round(variant.change, 6))

    assert simplified(0.2) == ((1, 1, 0), -16.8)  # all to the nearer end
    assert simplified(0.03) == ((1, 0, 1), -2.6)  # the cheaper end of each
    assert simplified(0.024) == ((1, 0.6, 1), -1.6)  # three seem to fit, and do not
    assert simplified(0.004) is None


@pytest.mark.parametrize("words", [[], ["--no-restart"]])
def test_a_dated_well_is_worth_what_one_written_in_by_hand_is(here, words):
    config = init(write(here / "A.DATA", DECK), *words)
    edit(
        config.folder / "wells.yml",
        "    diameter:",
        "    date: 2021-10-01\n    diameter:",
    )
    controls = config.start | {"well_i.NEWP1": 5, "well_j.NEWP1": 3}
    bhp = config.folder.joinpath("wells.yml").read_text().split("bhp: ")[1].split()[0]
    well = (
        "/\nWELSPECS\n NEWP1 G 5 3 2002.5 OIL /\n/\n"
        "COMPDAT\n NEWP1 5 3 1 3 OPEN 2* 0.2 /\n/\n"
        f"WCONPROD\n NEWP1 OPEN LRAT 3* 120 1* {bhp} /\n/\nDATES\n"
    )
    history = DECK.removesuffix("END\n").replace(" 2 3 1 2 /", " 3 3 1 3 /")
    forecast = (config.folder / "model" / "forecast.inc").read_text()
    day = " 1 OCT 2021 /\n"
    assert day in forecast
    simulator, prices = (
        config.step("infill_flow").simulator,
        config.folder / "prices.yml",
    )
    base, plan = (
        decks.plain_cash(write(here / "B.DATA", history + text), simulator, prices, [])
        for text in (forecast, forecast.replace(day, day + well))
    )
    cost = 8e5 / 1.08 ** ((date(2021, 10, 1) - date(2021, 1, 1)).days / 365)
    assert harness.npv(config, controls) == pytest.approx(plan - base - cost, rel=0.005)


def test_a_path_gets_a_survey_and_perforations_that_xtgeo_reads(here):
    import xtgeo

    deck = write(here / "A.DATA", small_deck())
    config = searched(
        init(deck, "--shape", "horizontal", "--laterals", 2, years="1"), budget=3
    )
    best, page = report(config)
    assert page.count("Vertical section along the well") == 3
    lateral = xtgeo.well_from_file(
        config.folder / "result/surveys/NEWP1_Y3.rmswell", mdlogname="MDEPTH"
    )
    rows = lateral.get_dataframe().to_numpy()
    assert rows[0, 2:].tolist() == [0, 0]
    assert rows[-1, :3] == pytest.approx(
        best["wells"][0]["lateral_paths"][1][-1], abs=1e-3
    )
    steps = (rows[1:] - rows[:-1]) ** 2
    assert steps[:, :3].sum(axis=1) ** 0.5 == pytest.approx(
        steps[:, 3] ** 0.5, abs=0.02
    )
    assert (
        '"NEWP1_Y3"' in (config.folder / "result" / "perforations_md.csv").read_text()
    )
