"""From wells.yml and controls to the actions of a plan, with no simulation."""

import json
import re
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from everest_spsa.verify import simplify
from forward_models.arguments import wells_parser
from forward_models.errors import InputError
from forward_models.lint import check_step_files
from forward_models.npv.drilled import from_include, from_record
from forward_models.plan import rigs
from forward_models.plan.action_types import ACTION_TYPES
from forward_models.plan.actions import describe
from forward_models.plan.decode import build, decode, encode
from forward_models.plan.record import SavedPlan, plan_record, run_record
from forward_models.plan.rules import DrillingRules, plan_key
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import ExistingSpec, WellsFile, load_wells
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ACTION_KINDS
from forward_models.reservoir.field import ExistingWell, Field, write_field
from forward_models.reservoir.report_steps import dates_keyword
from forward_models.wells.job import from_parameters
from tests.helpers import action as actionx
from tests.helpers import keyword, make_field, schedule, write

DAYS = [date(2021, month, 1) for month in (1, 3, 5, 7, 9)]
CONTROLS = {
    "P1": keyword("WCONPROD", "P1 OPEN ORAT 200"),
    "P2": keyword("WCONPROD", "P2 OPEN ORAT 200"),
    "I1": keyword("WCONINJE", "I1 WAT OPEN RATE 9"),
    "OBSERVED": keyword("WCONHIST", "OBSERVED OPEN ORAT 5"),
    "FREE": keyword("WCONPROD", "FREE OPEN BHP 5* 90"),
    "BY_UDQ": keyword("WCONPROD", "BY_UDQ OPEN ORAT WUOIL"),
}
SEARCHED = "{name: P1, alternative: {rate: 50, bhp: 300}, zones: [1-2, 4]}"
SEARCHED += ", {name: P1, behind_pipe: [3], diameter: 0.2}"
PRICES = """prices: {FOPT: [{date: 2021-01-01, value: 1}]}
well_costs: [{well: P1, action: convert, value: 7}, {well: P2, action: shut, value: 4}]
"""


def make_model(folder, layers=(1, 2, 4), past="", forecast=None):
    folder.mkdir(parents=True, exist_ok=True)
    wells = [
        ExistingWell(name, "producer", [(1, 1)], "G", [(1, 1, k) for k in layers])
        for name in CONTROLS
    ]
    arrays = {"drillable": np.ones((3, 3, 4), bool), "xy": np.indices((3, 3)).T}
    arrays["top"] = arrays["bottom"] = 2000.0 * arrays["drillable"]
    write_field(folder / "field.npz", "METRIC", 1, wells, arrays, DAYS)
    history = keyword("WELSPECS", *(f"{name} G 1 1 1* OIL" for name in CONTROLS))
    history += keyword("COMPDAT", *(f"'*' 2* {k} {k}" for k in layers))
    history += "".join(CONTROLS.values()) + past
    includes = "".join(
        f"INCLUDE\n {n} /\n" for n in ("infill.sch", "'model/forecast.inc'")
    )
    head = "RUNSPEC\nOIL\nWATER\nSTART\n 1 JAN 2021 /\nSCHEDULE\n"
    write(folder / "CASE.DATA", head + history + includes)
    write(folder / "forecast.inc", forecast or dates_keyword(DAYS[1:]))


def load(folder, entries, more=""):
    if not (folder / "field.npz").exists():
        make_model(folder)
    text = f"field: field.npz\nexisting: [{entries}]\n{more}"
    spec = load_wells(write(folder / "wells.yml", text))
    return spec, Field(spec.field)


def built(folder, entries, controls=(), more=""):
    spec, field = load(folder, entries, more)
    plan = build(spec, dict(controls), field)
    write_schedule(plan, field=field)
    return plan, field


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("{name: p2, shut: true}", "no well p2. Did you mean P2?"),
        ("{name: I11, rate: 5}", "no well I11. Did you mean I1?"),
        ("{name: P1, shut_layers: [3]}", "in layer 3. Its layers are 1, 2, 4"),
        ("{name: P1, shut: 2020-12-31}", "shut of P1: 2020-12-31 is outside"),
        ("{name: P1, rate: 5, date: 2021-09-01}", "rate of P1: 2021-09-01 is outside"),
        ("{name: P1, shut: true, rate: 5}", "shut from the first day, which contradi"),
        (
            "{name: P1, shut: 2021-03-01}, "
            "{name: P1, convert: {date: 2021-05-01, bhp: 300}}",
            "contradicts its convert from 2021-05-01",
        ),
        ("{name: P1, rate: 5, convert: {bhp: 9}}", "converted from the first day"),
        ("{name: P1, rate: 5}, {name: P1, rate: 6}", "two rates begin on 2021-01-01"),
        ("{name: P1, shut: yes}, {name: P1, shut: 2021-03-01}", "P1 has shut twice"),
        ("{name: P1, shut_layers: 1}, {name: P1, shut_layers: 1}", "1 shut twice"),
        ("{name: I1, convert: {bhp: 300}}", "convert of I1: it is an injector already"),
        ("{name: P1, convert: {bhp: 300, phase: gas}}", "the deck has no gas"),
        ("{name: P1, convert: {type: producer, bhp: 9}}", "existing[1].convert.type"),
        ("{name: OBSERVED, rate: 5}", "rate of OBSERVED: it is in history mode"),
        ("{name: I1, rate: 5, phase: oil}", "it injects water, not oil"),
        ("{name: P1, rate: 0}", "To stop the well, use `shut`"),
        ("{name: P1, shut: soon}", "existing[1].shut: write the date as"),
        ("{name: P1, date: 2021-03-01}", "no action here takes it"),
        ("{name: P1, open_layers: [1, 2]}", "those are open already"),
        ("{name: P1, open_layers: 5}", "the grid has only 4 layers"),
        ("{name: P1, open_layers: [3, 5]}", "the grid has only 4 layers"),
        ("{name: P1, open_layers: 3}", "no COMPDAT gives its diameter"),
        ("{name: P1, open_layers: [1, 3], shut_layers: 1}", "both opened and shut"),
        ("{name: P1, reopen: true}", "it is open all through the forecast"),
        ("{name: P1, reopen: }", "existing[1].reopen: give a date"),
        ("{name: P1, bhp: 0}", "existing[1].bhp: Input should be greater than 0"),
        ("{name: P1, bhp: 90, convert: {bhp: 300}}", "contradicts its bhp"),
        ("{name: P1, shut_layer: [1]}", "Did you mean shut_layers?"),
        (
            "{name: P1, convert: {bhp: 300}, workover_time: 70, shut: 2021-03-01}",
            "contradicts its convert from 2021-05-01",
        ),
    ],
)
def test_bad_input_is_refused_by_name(here, entries, message):
    with pytest.raises(InputError) as refusal:
        built(here, entries)
    assert "wells.yml" in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("entries", "control", "message"),
    [
        ("{name: P1, rate: 5}", "existing_rate.P1.1", "fixed here, and has a control"),
        ("{name: P1}", "existing_convert.P1", "alternative of P1: missing"),
        ("{name: P1}", "existing_shut.P9", "control existing_shut.P9: the deck has no"),
        ("{name: P1}", "existing_shut_layers.P1.1", "1 values for 3 zones"),
        ("{name: P1, zones: [3]}", "existing_shut_layers.P1.1", "no connection in"),
        ("{name: P1}", "existing_rate.FREE.1", "no rate for a factor"),
        ("{name: P1}", "existing_rate.BY_UDQ.1", "user-defined quantity"),
    ],
)
def test_bad_controls_are_refused(here, entries, control, message):
    with pytest.raises(InputError, match=message):
        built(here, entries, {control: 0.5 if "_rate" in control else 1})


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    return load(tmp_path_factory.mktemp("searched"), SEARCHED, "periods: [2021-05-01]")


SWITCH, STEP = st.integers(0, 1), st.integers(0, 3)
POINTS = st.fixed_dictionaries(
    {
        **{f"existing_rate.P1.{n}": st.sampled_from([0.5, 1, 2]) for n in (1, 2)},
        **{f"existing_shut_layers.P1.{n}": SWITCH for n in (1, 2)},
        **{f"existing_{kind}.P1": SWITCH for kind in ("shut", "convert", "bhp")},
        **{f"existing_{k}_date.P1": STEP for k in ("open_layers", "bhp")},
        "existing_open_layers.P1.1": SWITCH,
        "existing_bhp_limit.P1": st.sampled_from([80, 90]),
        **{f"existing_{k}_date.P1": STEP for k in ("shut", "convert", "shut_layers")},
        "existing_convert_rate.P1": st.sampled_from([50, 80]),
    }
)


@given(POINTS)
def test_any_point_is_a_plan_that_controls_and_best_json_lead_back_to(searched, point):
    spec, field = searched
    plan = build(spec, point, field)
    assert decode(spec, encode(plan, field), field) == plan
    record = json.loads(json.dumps(plan_record(plan)))
    assert decode(spec, {}, field, SavedPlan.of(Path("best.json"), record)) == plan
    assert bool(re.sub("--.*", "", schedule(plan, field)).strip()) == bool(plan.actions)


def test_what_has_no_effect_makes_no_other_plan(searched):
    spec, field = searched

    def key(**groups):
        controls = {f"existing_{name}.P1": value for name, value in groups.items()}
        return plan_key(decode(spec, controls, field), DrillingRules(spec, field))

    assert key() == key(rate=1 + 1e-9, shut=0, shut_date=2, convert=0, convert_rate=9)
    assert key(shut=1) == key(shut=1, shut_date=0, rate=0.5, convert=1)
    assert len({key(), key(shut=1), key(shut_date=1), key(rate=0.5), key(rate=2)}) == 5


def test_a_saved_plan_keeps_the_fixed_actions_unless_it_drops_them(here):
    spec, field = load(here, "{name: P1, shut: true}, {name: I1, rate: 5}")
    plan = decode(spec, {}, field)
    older = SavedPlan.of(here, {"wells": []})
    assert decode(spec, {}, field, older) == plan
    fewer = plan.without(plan.actions[0])
    assert decode(spec, {}, field, SavedPlan.of(here, plan_record(fewer))) == fewer


def test_the_record_of_an_action_has_only_what_it_uses(here):
    entries = (
        "{name: I1, rate: 4}, {name: P2, shut_layers: [2, 1], convert: {bhp: 300}}"
    )
    plan, _ = built(here, entries, {"existing_rate.P1.1": 0.5})
    assert json.dumps(plan_record(plan)["existing"]) == (
        '[{"well": "I1", "kind": "rate", "date": null, '
        '"periods": [{"date": null, "rate": 4.0}]}, '
        '{"well": "P1", "kind": "rate", "date": null, '
        '"periods": [{"date": null, "factor": 0.5}]}, '
        '{"well": "P2", "kind": "shut_layers", "date": null, "layers": [1, 2]}, '
        '{"well": "P2", "kind": "convert", "date": null, "injection": '
        '{"type": "injector", "rate": null, "bhp": 300.0, "phase": "water"}}]'
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"kind": "rate"}, "rate of P1: it takes its periods"),
        ({"kind": "shut", "layers": [1]}, "no details of another kind"),
        ({"kind": "shut", "dat": "2021-03-01"}, "unknown field. Did you mean date?"),
        ({"kind": "rate", "periods": [{"rat": 5}]}, "Did you mean rate?"),
    ],
)
def test_a_damaged_action_in_best_json_is_named(action, message):
    record = {"wells": [], "existing": [{"well": "P1"} | action]}
    with pytest.raises(InputError, match=f"best.json: .*{re.escape(message)}"):
        SavedPlan.of(Path("best.json"), record)


def test_every_kind_of_action_has_its_type_and_its_field_in_wells_yml():
    assert set(ACTION_KINDS) == ACTION_TYPES.keys() <= ExistingSpec.model_fields.keys()


def test_ert_parameters_are_controls(here):
    spec, field = load(here, SEARCHED)
    drawn = {"P1_SHUT": 0.8, "P1_SHUT_DATE": 2.2, "P1_RATE_FACTOR_1": 0.5}
    tree = {name: {"value": value} for name, value in drawn.items()}
    controls = from_parameters(write(here / "p.json", json.dumps(tree)), spec)
    rate, shut = decode(spec, controls, field).actions
    assert (rate.periods[0].factor, shut.date) == (0.5, DAYS[2])


def test_a_workover_waits_for_the_rig_and_counts_as_capital(here):
    write(here / "prices.yml", PRICES)
    entries = (
        "{name: P1, convert: {bhp: 300}, workover_time: 40}, "
        "{name: P2, shut_layers: [1], workover_time: 40}"
    )
    rules = "rigs: 1\nprices: prices.yml\nmax_capital: 10"
    plan, field = built(here, entries, more=rules)
    assert [action.date for action in plan.actions] == DAYS[1:3]
    assert rigs.assignment(plan) == {"P1 convert": "1", "P2 shut_layers 1": "1"}
    assert DrillingRules(plan.spec, field).faults(plan) == []
    dearer, _ = built(here, entries, {"existing_shut_date.P2": 3}, rules)
    assert DrillingRules(plan.spec, field).faults(dearer) == [
        "the wells and actions cost 1 more than max_capital"
    ]


def test_a_zone_is_the_same_layers_in_every_realization(here):
    for number, layers in enumerate([(1, 4), (2, 4)]):
        make_model(here / f"realization-{number}", layers)
    make_model(here, (1, 4))
    spec, _ = load(here, SEARCHED)
    controls = {"existing_shut_layers.P1.1": 1, "existing_shut_layers.P1.2": 0}
    for own in Field(spec.field).realizations():
        assert build(spec, controls, own).actions[0].layers == (1, 2)


def test_a_well_that_waits_gets_its_rate_in_the_mode_that_it_opens_with(here):
    opened = dates_keyword([datetime(2021, 3, 1, 12)]) + CONTROLS["P1"]
    waiting = keyword("WCONHIST", "P1 SHUT ORAT")
    make_model(here, past=waiting, forecast=opened + dates_keyword(DAYS[2:]))
    text = schedule(*built(here, "{name: P1, rate: 5}"))
    assert re.findall("WELTARG\n.*", text) == ["WELTARG\n 'P1' ORAT 5 /"]
    assert text.index("12:00:00") < text.index("WELTARG") < text.index("MAY")


def test_a_factor_on_the_usual_rate_never_exceeds_that_share_of_the_target(here):
    cut = dates_keyword(DAYS[1:2]) + keyword("WELTARG", "P1 ORAT 40")
    make_model(here, forecast=cut + dates_keyword(DAYS[2:]))
    made = built(here, "{name: P1, usual_rate: 80}", {"existing_rate.P1.1": 0.9})
    assert re.findall("'P1' ORAT (.*) /", schedule(*made)) == ["72", "36"]
    assert (
        describe(made[0].actions[0], made[1])
        == "Limit the oil rate of P1 to 72 Sm3/day"
    )


def test_an_include_that_is_copied_in_by_hand_tells_what_to_pay(here):
    plan, field = built(
        here, "{name: P2, shut: 2021-05-01}, {name: P1, shut_layers: 2}"
    )
    include = write(here / "infill.sch", schedule(plan, field))
    assert from_include(include, ()) == from_record(run_record(plan))


def test_ert_lint_refuses_a_fixed_action_that_cannot_be_done(here):
    load(here, "{name: I1, convert: {bhp: 300}}")
    args = wells_parser().parse_args(["--wells", str(here / "wells.yml")])
    with pytest.raises(InputError, match="injector already"):
        check_step_files("infill_wells", args)


def test_actions_in_words(here):
    entries = (
        "{name: I1, rate: 1500}, {name: I1, rate: 4, date: 2021-05-01}, "
        "{name: P2, shut_layers: [1, 2, 4], convert: {rate: 80, bhp: 300}}"
    )
    plan, field = built(here, entries, {"existing_rate.P1.1": 0.25})
    assert [describe(action, field) for action in plan.actions] == [
        "Raise the water injection rate of I1 from 9 to 1,500 Sm3/day; from "
        "2021-05-01, set the water injection rate of I1 to 4 Sm3/day",
        "Lower the oil rate of P1 from 200 to 50 Sm3/day",
        "Shut off layers 1-2, 4 of P2",
        "Convert P2 to a water injector, at 80 Sm3/day and at most 300 bar",
    ]


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (keyword("COMPDAT", "P1 2 1 4 4"), "layer 3 has no known column"),
        (
            "WELSEGS\n 'P1' 2000 0 1* INC /\n 2 2 1 1 5 5 0.2 1e-4 /\n/\n",
            "multisegment",
        ),
    ],
)
def test_a_new_connection_is_not_guessed(here, past, message):
    make_model(here, past=past)
    with pytest.raises(InputError, match=f"open_layers of P1: .*{message}"):
        built(here, "{name: P1, open_layers: 3, diameter: 0.2}")


def test_a_new_connection_takes_its_settings_and_leaves_the_datum(here):
    plan, field = built(here, "{name: P1, open_layers: 3, diameter: 0.15, skin: -1}")
    text = schedule(plan, field)
    assert "'P1' 1 1 3 3 OPEN 1* 1* 0.15 1* -1 /" in text
    assert "'P1' G 1 1 2000 OIL /" in text


def test_a_well_with_only_observed_rates_needs_a_control_to_reopen(here):
    make_model(here, past=keyword("WCONHIST", "OBSERVED STOP ORAT 0 0 0 7"))
    with pytest.raises(InputError, match="Give `reopen` with a `rate` and a `bhp`"):
        built(here, "{name: OBSERVED, reopen: true}")
    plan, field = built(here, "{name: OBSERVED, reopen: true, rate: 8, bhp: 90}")
    alone = replace(plan, actions=plan.actions[-1:])  # as `verify` values it
    assert "OPEN LRAT 1* 1* 1* 8 1* 90 1* 7 /" in schedule(alone, field)
    assert [describe(action, field) for action in plan.actions[1:]] == [
        "Set the bottom-hole pressure limit of OBSERVED to 90 bar",
        "Reopen OBSERVED",
    ]


def with_sidetracks(folder, *parents, entries="", controls=()):
    wells = (
        f"{{name: N{n}, type: producer, bhp: 90, diameter: 0.2, i: 1, j: {n}, "
        f"date: 2021-05-01, drill_time: 20, sidetrack_of: {parent}}}"
        for n, parent in enumerate(parents, 1)
    )
    return built(folder, entries, controls, f"wells: [{', '.join(wells)}]")


@pytest.mark.parametrize(
    ("parents", "entries", "message"),
    [
        (["P11"], "", "sidetrack_of: the deck has no well P11. Did you mean P1?"),
        (["P1", "P1"], "", "P1 has one slot"),
        (["P1"], "{name: P1, bhp: 9, date: 2021-05-01}", "shut from 2021-04-11, which"),
    ],
)
def test_a_bad_sidetrack_is_refused(here, parents, entries, message):
    with pytest.raises(InputError, match=re.escape(message)):
        with_sidetracks(here, *parents, entries=entries)


@pytest.mark.parametrize("entry", ["open_layers: 2", "convert: {bhp: 300}"])
def test_completions_that_the_deck_names_are_not_renumbered(here, entry):
    past = keyword("WECON", "P1 2* 0.5 2* CON") + keyword("WECON", "P1")
    forecast = dates_keyword(DAYS[1:2]) + keyword("WPIMULT", "P1 2 3* 2 2")
    make_model(here, past=past, forecast=forecast + dates_keyword(DAYS[2:]))
    with pytest.raises(InputError, match="WPIMULT names"):
        built(here, f"{{name: P1, {entry}}}")


def test_an_early_flow_gets_no_limit_on_a_well_outside_group_control(here):
    make_model(here, past=keyword("WGRUPCON", "P2 'NO'", "I1 YES"))

    def limited(key, simulator):
        plan, field = built(here, "{name: P1, bhp: 9}", more=f"limits: {{{key}: 99}}")
        timeline = replace(field_timeline(field), simulator=simulator)
        return write_schedule(plan, timeline, field).forecast

    with pytest.raises(InputError, match=r"says NO for P2.*--simulator wheel"):
        limited("FLPR", "flow 2022.10")
    assert "GCONPROD" in limited("FLPR", "flow 2026.04")
    heading, _ = limited("FWIR", "flow 2022.10").split("\n\n", 1)
    assert "WEFAC of 0.123" in heading


def test_the_parent_is_shut_only_if_its_sidetrack_is_drilled(here):
    late = {"existing_shut_date.P1": 3}
    plan, field = with_sidetracks(here, "P1", controls=late)
    assert plan.actions == ()
    assert re.search("11 APR 2021 /\n/\\s+WELOPEN\n 'P1' SHUT", schedule(plan, field))
    assert "'N1' 'G'" in schedule(plan, field)
    undrilled, _ = with_sidetracks(here, "P1", controls={"infill_drilled.N1": 0})
    assert "P1" not in schedule(undrilled, field)


def limited(folder, limits, past):
    make_model(folder, past=past)
    return schedule(*built(folder, "{name: P1, shut: true}", more=f"limits: {limits}"))


@pytest.mark.parametrize(
    ("limits", "name", "stated", "written"),
    [
        ("{FWPR: 9}", "GCONPROD", "FIELD ORAT 50", "ORAT 50 9 1* 1* RATE"),
        ("{FWPR: 9}", "GCONPROD", "FIELD WRAT 1* 5", "WRAT 1* 5 1* 1* RATE"),
        ("{FWPR: 9}", "GCONPROD", "FIELD ORAT 50 2* 60", "ORAT 50 9 1* 1* RATE"),
        ("{GOPR:G: 9}", "GCONPROD", "'G*' FLD 3* 7 RATE NO", "FLD 9 1* 1* 7 RATE NO"),
        ("{FWIR: 9}", "GCONINJE", "FIELD WAT VREP 3* 1", "WAT VREP 9 1* 1* 1"),
    ],
)
def test_a_limit_joins_the_decks_own_control(here, limits, name, stated, written):
    text = limited(here, limits, keyword(name, stated))
    assert re.findall(f"{name}\n '\\w+' (.*) /", text) == [written]


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (keyword("GCONPROD", "FIELD NONE 3* 60 WELL"), "the deck's workover WELL"),
        (keyword("GCONPROD", "FIELD WRAT 1* FUWAT"), "the deck's target FUWAT"),
        (keyword("GRUPTARG", "FIELD ORAT 5"), "the deck's GRUPTARG"),
        (actionx("FOPR < 1", keyword("GCONPROD", "FIELD ORAT 5")), "the past runs"),
    ],
)
def test_a_limit_that_would_undo_the_decks_own_is_refused(here, past, message):
    with pytest.raises(InputError, match=f"limits: FWPR: .* with {message}"):
        limited(here, "{FWPR: 9}", past)


def test_a_layer_is_opened_in_the_realizations_that_have_its_cell(here):
    for folder in (here, here / "realization-0", here / "realization-1"):
        make_model(folder)
    first, second = Field(here / "field.npz").realizations()
    arrays = second.arrays() | {"drillable": np.indices((3, 3, 4))[2] != 2}
    write_field(second.path, "METRIC", 1, second.wells, arrays, DAYS)
    spec, _ = load(here, "{name: P1, open_layers: 3, diameter: 0.2}")
    for field, has_cell in ((first, True), (Field(second.path), False)):
        plan = build(spec, {}, field)
        assert ("COMPDAT" in schedule(plan, field)) == has_cell
        assert [paid.action for paid in from_record(run_record(plan))] == [
            "open_layers"
        ]


def test_a_sidetrack_need_not_keep_away_from_its_parent(here):
    path = make_field(here / "field.npz", np.ones((7, 5, 3), bool), [(1, 1), (7, 5)])
    well = {"name": "N", "type": "producer", "bhp": 9, "diameter": 1}
    given = {
        "field": path,
        "min_spacing": 150,
        "wells": [well | {"sidetrack_of": "OLD0"}],
    }
    (allowed,) = DrillingRules(WellsFile(**given), Field(path)).conditions.values()
    is_apart = allowed["is nearer than min_spacing to an existing well"]
    assert is_apart[0, 1]
    assert not is_apart[6, 3]


def test_a_searched_pressure_limit_is_rounded_by_verify(searched):
    spec, field = searched
    plan = decode(spec, {"existing_bhp_limit.P1": 86.7}, field)
    (edits,) = simplify._round_values(plan)
    assert simplify.edited(plan, edits).actions[0].bhp == 87
