"""`init --existing`: which actions it proposes, and that the study runs."""

import re
from dataclasses import replace

import numpy as np
import pytest

from everest_spsa.cli import main
from everest_spsa.init.proof import ACTIONS
from everest_spsa.init.ranking import Candidate, WellVolumes, possible_actions, select
from everest_spsa.init.realization import Realization
from everest_spsa.results.current import Current
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from forward_models.plan.spec import load_wells
from tests import harness
from tests.forward_models.plan.test_by_hand import deck as idle_wells
from tests.helpers import ROCK, small_deck, write
from tests.init.test_init import init

ALL = ("--existing", "rate,shut,layers,convert")


def searched(config):
    """Give the well and the group of each control of an existing well."""
    parts = (name.split(".") for name in config.start if name.startswith("existing_"))
    return [(part[1], part[0].removeprefix("existing_")) for part in parts]


def sixty_wells():
    """Alternating rows of wells. W3_4 stands in water, and W2_7 floods only layer 2."""
    wells = {f"W{j}_{i}": (2 * i + 1, 2 * j + 1) for j in range(6) for i in range(10)}
    injectors = [name for name in wells if name[1] in "02"]
    dims = "DIMENS\n 19 11 3 /"
    text = small_deck().replace("DIMENS\n 7 5 3 /", dims)
    text = re.sub(r"ACTNUM\n.*\n", "", text).replace(" 2 3 1 2 /", " 60 3 1 60 /")
    text = text.replace("105*", "627*").replace("35*", "209*")
    text = text.replace("209*400", "209*70").replace("209*80", "209*60")
    thief = "EQUALS\n PERMX 3000 15 15 5 5 2 2 /\n PERMY 3000 15 15 5 5 2 2 /\n/\n"
    text = text.replace("209*2000", "122*2000 2150 86*2000")
    aquifer = "MULTPV\n 122*1 100 504*1 /\n"
    text = text.replace("PROPS\n", f"{thief}{aquifer}PROPS\n")
    records = {
        "WELSPECS": [f"{n} G {i} {j} 1* OIL" for n, (i, j) in wells.items()],
        "COMPDAT": [f"{name} 2* 1 3 OPEN 2* 0.2" for name in wells],
        "WCONPROD": [f"{n} OPEN LRAT 3* 10 1* 90" for n in wells if n not in injectors],
        "WCONINJE": [f"{name} WATER OPEN RATE 22 1* 300" for name in injectors],
        "DATES": ["1 FEB 2020"],
    }
    schedule = "".join(
        f"{keyword}\n" + "".join(f" {line} /\n" for line in lines) + "/\n"
        for keyword, lines in records.items()
    )
    return f"{text[: text.index('SCHEDULE')]}SCHEDULE\n{schedule}"


def test_sixty_wells_get_forty_controls_and_the_odd_ones_are_among_them(here, capsys):
    deck = write(here / "BIG.DATA", sixty_wells())
    config = init(deck, *ALL, "--producers", 0, "--no-restart", years="0.25")
    found = searched(config)
    assert 28 <= len(found) == len(config.start) <= 40
    assert {("W3_4", "shut"), ("W2_7", "shut_layers")} <= set(found)
    assert re.search(r"W3_4 \(shut.*cut reaches 100%", capsys.readouterr().out)


def test_a_small_ensemble_gets_every_action_and_starts_from_no_change(here):
    deck = write(here / "A.DATA", small_deck(rock="INCLUDE\n 'rock.inc' /\n"))
    write(here / "rock.inc", ROCK)
    write(here / "a" / "rock.inc", ROCK)
    write(here / "b" / "rock.inc", ROCK.replace("35*400", "35*200"))
    words = ("--producers", 0, "--realizations", "a", "b", "--no-restart")
    config = init(deck, *ALL, *words, years="1", steps=True)
    kinds = ("rate", "shut", "shut_date", "shut_layers")
    assert set(searched(config)) == {(w, k) for w in ("OLDP", "OLDI") for k in kinds}
    assert config.options.min_action_gain is None
    assert Current.of(Study(config)).least_gain > 0
    assert harness.npv(config, config.start, 1) == 0
    assert harness.npv(config, config.start | {"existing_shut.OLDP": 1}, 1) < -1e6


def test_named_wells_beside_a_new_one_and_what_is_refused(here, capsys):
    deck = write(here / "A.DATA", small_deck())
    words = ("--existing-wells", "oldp", "--date", "2020-07-01", "--no-restart")
    main(["init", str(deck), *words, "--output", "study"])
    config = Config(here / "study" / "config.yml")
    assert {well for well, _ in searched(config)} == {"OLDP"}
    assert config.start["infill_drilled.NEWP1"] == 1
    assert ("OLDP", "rate") not in searched(config)
    assert "Left out for OLDP (rate): it is in history mode" in capsys.readouterr().out
    (entry,) = load_wells(config.folder / "wells.yml").existing
    assert entry.zones == [(1, 1), (2, 2), (3, 3)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--existing-wells", "OLDI,OLDPP"], "no well OLDPP. Did you mean OLDP?"),
        (["--producers", "0"], "or add --existing"),
        ([*ALL, "--producers", "0", "--shape", "deviated"], "are for new wells"),
        (["--existing", "rates"], "none of rate, shut, layers, convert"),
    ],
)
def test_wrong_flags_are_refused_before_a_simulation(here, capsys, words, message):
    deck = write(here / "A.DATA", small_deck())
    with pytest.raises(SystemExit) as stop:
        main(["init", str(deck), *words, "--output", "study"])
    printed = capsys.readouterr()
    assert message in f"{stop.value}{printed.err}"
    assert "simulating" not in printed.out
    assert [path.name for path in here.iterdir()] == ["A.DATA"]


def test_a_restart_that_loses_actions_is_not_used(here, monkeypatch):
    plan_run = Realization.plan_run

    def forgetful(self, mode, days, name, plan):
        if mode.restarts and name == ACTIONS:
            plan = replace(plan, forecast=self.forecast.text())
        return plan_run(self, mode, days, name, plan)

    monkeypatch.setattr(Realization, "plan_run", forgetful)
    # Else the witness rejects the run before it is compared with the unbroken one.
    monkeypatch.setattr("forward_models.npv.job.require_held", lambda *_: None)
    config = init(write(here / "A.DATA", small_deck()), *ALL, years="0.5")
    record = provenance.read(config.folder / "model")
    assert not record.restart
    assert "because a restart gives another" in record.why


def well(name, oil=0, water=0, injected=0, thief=1):
    """Seven like layers, but that the third has `thief` times the water."""
    layers = {k: np.array([oil, water, injected, 0.0]) for k in range(1, 8)}
    layers[3] *= [1, thief, thief, 1]
    totals = sum(layers.values())
    return WellVolumes(name, totals, totals, layers)


def chosen_of(wells):
    def actions(zones):
        possible = possible_actions(wells, lambda _: range(1, 8), zones)
        return [action for action in possible if action.kind != "bhp"]

    chosen = select(actions, keep_all=False)
    assert sum(one.controls for one in chosen) <= 40
    return {(one.well, one.kind) for one in chosen}


def test_a_flood_of_twelve_wells_has_every_rate_searched():
    wells = [well(f"I{n}", injected=10 + n, thief=1.5) for n in range(8)]
    wells += [well(f"P{n}", oil=5, water=20 + n, thief=1.5) for n in range(4)]
    assert {(one.name, "rate") for one in wells} <= chosen_of(wells)


def test_the_wells_that_stand_out_by_their_volumes_are_chosen():
    wells = [well(f"I{n}", injected=10) for n in range(30)]
    wells += [well(f"P{n}", oil=8, water=2) for n in range(30)]
    wells += [well("WET", oil=1, water=5), well("STREAK", oil=8, water=1, thief=9)]
    wells += [well("LARGE", injected=30), well("THIEF", injected=5, thief=8)]
    chosen = chosen_of(wells)
    assert {name for name, kind in chosen if kind == "convert"} == {"WET"}
    assert {("WET", "shut"), ("LARGE", "rate"), ("LARGE", "shut")} <= chosen
    assert {("STREAK", "shut_layers"), ("THIEF", "shut_layers")} <= chosen


def test_idle_and_then_watered_out_producers_are_the_ones_to_convert():
    wells = [well("DRY", oil=1), well("WET", oil=5, water=50), well("IDLE")]
    for injectors in ([], [well("I", injected=9)]):
        actions = list(possible_actions(wells + injectors, lambda _: [], 4))
        converted = (one for one in actions if one.kind == "convert")
        ranked = sorted(converted, key=lambda one: -one.score)
        assert [one.well for one in ranked] == ["IDLE", "WET", "DRY"]
        assert [one.kind for one in actions if one.well == "IDLE"] == [
            "convert",
            "reopen",
        ]


def test_rates_fill_the_room_that_no_date_needs():
    rates = [Candidate(well(f"I{n}", injected=1), "rate", n, "") for n in range(50)]
    chosen = select(lambda _: rates, keep_all=False)
    assert [one.score for one in chosen] == list(range(10, 50))


def test_dates_and_fine_zones_give_way_before_an_action_does():
    def actions(wells):
        return lambda zones: [
            Candidate(well("P"), kind, 100 - n, "", [(1, 1)] * zones * (kind != "shut"))
            for n in range(wells)
            for kind in ("shut", "shut_layers")
        ]

    assert [one.controls for one in select(actions(4), False)] == [2, 8] * 4
    assert [one.controls for one in select(actions(5), False)] == [2, 6] * 5
    assert [c.controls for c in select(actions(7), False)] == [2, 4] * 5 + [1, 4] * 2
    assert len(select(actions(30), keep_all=True)) == 60


def test_workovers_and_a_sidetrack_are_proposed_where_they_can_be_done(here):
    words = ("--existing", "perforate,bhp,reopen,sidetrack", "--producers", 0)
    words += ("--date", "2021-01-01", "--no-restart")
    config = init(write(here / "A.DATA", idle_wells({})), *words, years="0.25")
    found = set(searched(config))
    assert {well for well, kind in found if kind == "open_layers"} == {"P1", "P2"}
    assert {well for well, kind in found if kind == "reopen"} == {"P3", "P4"}
    assert {well for well, kind in found if kind == "bhp"} == {"OLDP", "P1", "P2"}
    spec = load_wells(config.folder / "wells.yml")
    assert spec.settings_of("P1").behind_pipe == [(1, 1), (2, 2)]
    assert [(well.sidetrack_of, well.group) for well in spec.wells] == [("P3", "G")]
    nothing = config.start | {"infill_drilled.NEWP1": 0}
    assert harness.npv(config, nothing) == 0
    for control in ("open_layers.P1.2", "bhp.P2", "reopen.P4"):
        assert harness.npv(config, nothing | {f"existing_{control}": 1}) > 0
