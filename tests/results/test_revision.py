"""Stored simulations at other prices."""

import contextlib
import json
import re
import shutil
from itertools import pairwise
from unittest import mock

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from everest_spsa.check.command import check
from everest_spsa.cli import main
from everest_spsa.init.command import init
from everest_spsa.results import sensitivity
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.npv.command import main as infill_npv
from tests import harness
from tests.harness import read_journal
from tests.helpers import ROCK, edit, small_deck, write
from tests.report.test_report import report


@pytest.fixture(scope="module")
def searched(pristine_study, tmp_path_factory):
    """A study of three plans."""
    study = shutil.copytree(pristine_study, tmp_path_factory.mktemp("kept") / "study")
    config = Config(study / "config.yml")
    harness.optimize(config, config.journal, budget=3, workers=1)
    return study


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    """Two realizations with a dated well and two actions, and a fresh run of each."""
    folder = tmp_path_factory.mktemp("ensemble")
    rocks = [ROCK, ROCK.replace("35*400", "35*150")]
    decks = [write(folder / f"R{n}.DATA", small_deck(rock=rocks[n])) for n in (0, 1)]
    init(decks, study := folder / "study", years=2, step_months=3, restart=False)
    edit(study / "wells.yml", "    diameter:", "    date: 2021-08-11\n    diameter:")
    with (study / "wells.yml").open("a") as wells:
        wells.write("existing:\n  - {name: OLDI, rate: 160}\n")
        wells.write("  - {name: OLDP, shut_layers: [2], date: 2022-02-15}\n")
    config = Config(study / "config.yml")
    harness.optimize(config, config.journal, budget=1, workers=1)
    for realization in config.realizations:
        (run_path := folder / f"run-{realization}").mkdir()
        harness.lay_out(config, config.start, realization, run_path)
        with contextlib.chdir(run_path):
            for step, *words in config.jobs[:2]:
                harness.STEPS[step](words)
    return study


@pytest.fixture
def config(searched, tmp_path):
    return Config(shutil.copytree(searched, tmp_path / "study") / "config.yml")


def dated(low, high):
    days = st.sampled_from(["2021-03-17", "2022-01-01"])
    values = st.floats(low, high)
    return st.builds(
        lambda first, day, second: [
            {"date": "2020-01-01", "value": first},
            {"date": day, "value": second},
        ],
        *(values, days, values),
    )


PRICES = st.fixed_dictionaries(
    {
        "dates": st.just({"start_date": "2021-01-01"}),
        "prices": st.fixed_dictionaries(
            {"FOPT": dated(50, 900), "FWPT": dated(-90, 0)},
            optional={"FWIT": dated(-90, 0)},
        ),
        "default_discount_rate": st.floats(0, 0.3),
        "economic_limit": st.booleans(),
        "operating_costs": st.fixed_dictionaries(
            {"per_year": st.floats(0, 2e7), "per_well_year": st.floats(0, 2e6)}
        ),
        "abandonment_cost": st.floats(0, 5e7),
        "well_costs": st.builds(
            lambda drilling, workover: [
                {"well": "NEWP1", "value_per_km": drilling},
                {"well": "OLDP", "action": "shut_layers", "value": workover},
            ],
            *(st.floats(0, 1e6), st.floats(0, 1e6)),
        ),
    }
)


@settings(max_examples=15)
@given(PRICES, st.sampled_from(["steps", "daily"]))
def test_a_revalued_npv_is_that_of_a_fresh_run(ensemble, prices, discounting):
    other = write(ensemble.parent / "other.yml", yaml.safe_dump(prices))
    config, fresh = Config(ensemble / "config.yml"), []
    config.jobs[2] += ["--discounting", discounting]
    words = ["--case", "CASE", "--base", "model/BASE", "--discounting", discounting]
    for run_path in sorted(ensemble.parent.glob("run-*")):
        with contextlib.chdir(run_path):
            infill_npv([*words, "--prices", str(other)])
        fresh.append(float((run_path / "npv").read_text()))
    results = Results(config, other)
    assert len(results.best_plan.actions) == 2
    assert results.npvs(results.start) == pytest.approx(fresh, rel=1e-9)
    assert results.start.objective == pytest.approx(sum(fresh) / 2, rel=1e-9)


def at(config, old, new):
    """Give the results at the study's prices with one edit."""
    text = (config.folder / "prices.yml").read_text()
    assert old in text
    return Results(
        config, write(config.folder.parent / "p.yml", text.replace(old, new))
    )


def test_the_tornado_has_the_gains_that_edited_prices_give(ensemble):
    config = Config(ensemble / "config.yml")
    gains_by_name = {
        one.name: one.gains for one in sensitivity.sensitivities(Results(config))
    }
    edits = {
        "Oil price": ("value: 440,", "value: 330,", "value: 550,"),
        "Water cost": ("-62.9", "-47.175", "-78.625"),
        "Well cost": ("800000", "600000", "1000000"),
        "Discount rate": ("rate: 0.08", "rate: 0.05", "rate: 0.11"),
    }
    for name, (old, *news) in edits.items():
        edited = [at(config, old, new) for new in news]
        gains = [results.gain(results.best) for results in edited]
        assert gains_by_name[name] == pytest.approx(gains, rel=1e-9)


def test_the_lead_changes_where_edited_prices_say_so(config):
    def gain(leader, factor):
        results = at(config, "value: 440,", f"value: {440 * factor},")
        plans = {tuple(e.controls): e.objective for e in results.history.evaluations}
        return (plans[tuple(leader.controls)] if leader else 0), max(0, *plans.values())

    # No well pays in this field, unless its water is sold.
    edit(config.folder / "prices.yml", "value: -62.9", "value: 250")
    edit(config.folder / "prices.yml", "economic_limit: true", "economic_limit: false")
    edit(config.folder / "prices.yml", "value: 800000", "value: 1000")
    ranges = sensitivity.price_ranges(Results(config), error=0)
    assert len(ranges) > 1
    assert [one.low <= 1 <= one.high for one in ranges] == [r.today for r in ranges]
    for below, above in pairwise(ranges):
        tied = [gain(one.leader, below.high)[0] for one in (below, above)]
        assert tied[0] == pytest.approx(tied[1], abs=1)
    for prices in ranges:
        own, most = gain(prices.leader, (prices.low + prices.high) / 2)
        assert own == pytest.approx(most, rel=0.02)


def test_a_what_if_changes_nothing_in_the_study(config, tmp_path, capsys):
    def files():
        return {p: p.read_bytes() for p in config.folder.rglob("*") if p.is_file()}

    own, _ = report(config)
    before, other = files(), at(config, "value: 440,", "value: 900,")
    words = ["report", str(config.path), "--prices", other.prices.source]
    main(words)
    assert "This is a what-if" in capsys.readouterr().out
    main([*words, "--output", str(tmp_path / "high")])
    best = json.loads((tmp_path / "high" / "best.json").read_text())
    assert best["npv"] == other.npv(other.best) != own["npv"]
    for folder in (".", "result", "model/new"):
        with pytest.raises(SystemExit, match="--output"):
            main([*words, "--output", str(config.folder / folder)])
    assert files() == before
    shutil.rmtree(config.folder / "profiles")
    with pytest.raises(SystemExit, match=r"p\.yml: .* cannot be valued .* missing"):
        main(words)


def test_after_new_prices_the_report_revalues_and_the_search_goes_on(
    config, monkeypatch, capsys
):
    edit(config.folder / "prices.yml", "value: 440,", "value: 700,")
    tariff = "  WOPT:NEWP1: [{date: 2021-01-01, value: -40}]\n  FWPT:"
    edit(config.folder / "prices.yml", "  FWPT:", tariff)
    stored = config.journal.read_bytes()
    best, page = report(config)
    assert "re-valued at prices.yml" in page
    assert check(config.path)
    assert "re-valued at" in capsys.readouterr().out
    assert config.journal.read_bytes() == stored

    seen, npv = [], harness.npv
    monkeypatch.setattr(harness, "npv", lambda *a: seen.append(a[1]) or npv(*a))
    history = harness.optimize(config, config.journal, budget=4, workers=1)
    assert config.journal.read_bytes().startswith(stored)
    # The confirming runs would have refused a wrong number.
    assert (
        len(seen) == len({tuple(history.start.controls), tuple(seen[-2].values())}) + 1
    )
    assert max(e.objective for e in history.evaluations[:3]) == pytest.approx(
        best["npv"]
    )
    assert "re-valued" not in report(config)[1]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("prices.yml", "  FWPT:", "  FLPT:", "FLPT"),
        (
            "config.yml",
            "forward_model:\n",
            "forward_model:\n  - tax npv\n",
            "a step of your own has changed",
        ),
        (
            "config.yml",
            "--prices",
            "--profiles study/new --prices",
            "volumes of 3 of 3",
        ),
    ],
)
def test_where_it_is_impossible_the_cause_is_named_and_nothing_is_lost(
    config, name, old, new, cause
):
    stored = config.journal.read_bytes()
    edit(config.folder / "prices.yml", "value: 440,", "value: 700,")
    edit(config.folder / name, old, new)
    with pytest.raises(InputError, match=cause):
        harness.optimize(Config(config.path), config.journal, budget=4, workers=1)
    assert config.journal.read_bytes() == stored
    assert len(read_journal(config.journal)[0].evaluations) == 3


def test_without_base_the_report_gives_the_fields_npv_and_not_the_increment(config):
    before = Results(config)
    edit(config.path, " --base model/BASE", "")
    after = Results(Config(config.path))
    whole = before.npv(before.best) + before.bases.npvs[0]
    assert after.npv(after.best) == pytest.approx(whole)


def test_a_damaged_profile_is_named_and_made_again(config, capsys):
    before, _ = report(config)
    worst = max(Results(config).history.evaluations, key=lambda one: one.score)
    path = config.folder / "profiles" / Results(config).simulations(worst)[0].volumes
    whole = path.read_bytes()
    path.write_bytes(whole[:500])
    capsys.readouterr()
    assert report(config)[0]["npv"] == before["npv"]
    assert f"{path} is damaged" in capsys.readouterr().out
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        at(config, "value: 440,", "value: 900,")

    history = harness.optimize(config, config.journal, budget=3, workers=1)
    assert path.read_bytes() == whole
    assert len(history.evaluations) == 3
    assert not Results(config).notes


def test_a_new_spacing_rule_costs_no_simulation_and_holds_for_the_answer(
    config, monkeypatch
):
    results = Results(config)
    plans = [results.plan(e).wells[0] for e in results.history.evaluations]
    start, far = plans[0], [w for w in plans if (w.i, w.j) != (plans[0].i, plans[0].j)]
    x, y = 100 * start.i - 50, 100 * start.j - 50
    corners = [(x - 9, y - 9), (x + 9, y - 9), (x + 9, y + 9), (x - 9, y + 9)]
    write(config.folder / "lease.txt", "".join(f"{a} {b}\n" for a, b in corners))
    wells = config.folder / "wells.yml"
    plain = wells.read_text()
    write(
        wells,
        re.sub(r"min_spacing: \S+", "min_spacing: 9", plain) + "polygon: lease.txt\n",
    )
    ruled = Results(config)
    assert len(ruled.history.left_out) == len(far) > 0
    assert (ruled.best_plan.wells[0].i, ruled.best_plan.wells[0].j) == (
        start.i,
        start.j,
    )

    seen, npv = [], harness.npv
    monkeypatch.setattr(harness, "npv", lambda *a: seen.append(a) or npv(*a))
    harness.optimize(config, config.journal, budget=3, workers=1)
    assert len(seen) <= 2  # those that confirm the model
    write(wells, plain)
    assert Results(config).history.evaluations == results.history.evaluations


def test_another_well_is_refused_by_the_field_that_differs(config):
    edit(config.folder / "wells.yml", "diameter: 0.2", "diameter: 0.3")
    with pytest.raises(InputError, match=r"wells\[1\]\.diameter was 0\.2, and is 0\.3"):
        Results(config)


def test_a_well_is_paid_on_its_first_day_though_cash_is_counted_from_earlier(config):
    def npv(cost):
        text = (config.folder / "prices.yml").read_text()
        text = text.replace("2021-01-01", "2020-01-01").replace("800000", cost)
        other = write(config.folder.parent / "early.yml", text)
        with mock.patch.object(
            config,
            "jobs",
            [*config.jobs[:2], [*config.jobs[2], "--prices", str(other)]],
        ):
            of_the_step = harness.npv(config, config.start)
        results = Results(config, other)
        assert results.npv(results.start) == pytest.approx(of_the_step)
        return of_the_step

    assert npv("0") - npv("1e6") == pytest.approx(1e6 / 1.08 ** (366 / 365.25))
