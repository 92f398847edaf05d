from datetime import date
from itertools import combinations

import pytest
import yaml

from everest_spsa.init.files import write_files
from everest_spsa.init.options import DECISIONS
from everest_spsa.init.proposal import propose_wells
from everest_spsa.plugin.problem import Variables
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.npv.prices import load_prices
from forward_models.plan.decode import build
from forward_models.plan.rules import DrillingRules
from forward_models.plan.spec import load_wells
from tests.helpers import write
from tests.init.proposals import QUARTERS, base_case, layered, old_well, options

# YAML would read the first group's name as false, and the second's as a number.
WELLS = base_case(
    old_well("P", (12, 9), group="NO", lift={"VFP": 2, "THP": 15.5},
             WEFAC="0.9", WECON="1e-5 0 0 0 0 +CON"),
    old_well("I", (12, 1), "water", "010"),
)  # fmt: skip
SUBSETS = [subset for n in range(5) for subset in combinations(DECISIONS, n)]


def written(folder, field, wanted, realizations=()):
    proposal = propose_wells(field, WELLS, wanted)
    write_files(proposal, folder, realizations, 1.0, "wheel")
    for model in ("model", *(f"model/realization-{n}" for n in realizations)):
        write(folder / model / "CASE.DATA", "")
    return proposal, Config.load(folder / "config.yml")


@pytest.mark.parametrize("optimize", SUBSETS, ids="+".join)
def test_the_files_hold_the_proposal_and_its_start_keeps_the_rules(tmp_path, optimize):
    field = layered(tmp_path, [100] * 12)
    proposal, config = written(tmp_path, field, options(3, 2, optimize=optimize))
    spec = load_wells(tmp_path / "wells.yml")
    assert spec.wells == proposal.spec.wells
    assert "FOPT" in load_prices(tmp_path / "prices.yml").keys
    assert config.start == proposal.controls
    assert all(c.min <= c.guess <= c.max for c in config.controls)
    plan = build(spec, config.start, field)
    assert [well.type for well in plan.drilled] == ["producer"] * 3 + ["injector"] * 2
    assert DrillingRules(plan.spec, field).faults(plan) == []
    groups = {name.partition(".")[0] for name in config.start}
    expected = {
        "rate": {"infill_production_rate", "infill_injection_rate"},
        "date": {"infill_date"},
        "type": {"infill_type"},
        "count": {"infill_drilled"},
    }
    assert groups == {"well_i", "well_j", "wpimult"}.union(*map(expected.get, optimize))


def test_the_lines_that_are_comments_work_when_switched_on(tmp_path):
    field = layered(tmp_path)
    _, config = written(tmp_path, field, options(2, optimize=DECISIONS))
    path = tmp_path / "wells.yml"
    text = path.read_text().replace("# max_capital", "max_capital")
    path.write_text(text.replace("# periods", "periods"))
    spec = load_wells(path)
    assert (spec.max_capital, spec.periods) == (1.6e6, [date(2022, 1, 1)])
    assert DrillingRules(spec, field).faults(build(spec, config.start, field)) == []


@pytest.mark.parametrize("optimize", [(), DECISIONS])
def test_beside_actions_each_new_well_has_one_switch(tmp_path, optimize):
    wanted = options(1, 1, optimize=optimize, existing=["shut"])
    _, config = written(tmp_path, layered(tmp_path), wanted)
    names = [control.name for control in config.controls]
    assert sum(name.startswith("infill_drilled.") for name in names) == 2


def test_one_rig_starts_the_wells_in_turn(tmp_path):
    field = layered(tmp_path)
    proposal = propose_wells(field, WELLS, options(3, optimize=["date"]))
    assert [well.date for well in proposal.plan(field).wells] == QUARTERS[1:4]


@pytest.mark.parametrize(
    "dates", [QUARTERS[:3], [date(2021, 1, day) for day in (1, 3, 5, 7, 9)]]
)
def test_a_short_forecast_gets_enough_rigs(tmp_path, dates):
    field = layered(tmp_path, dates=dates)
    proposal = propose_wells(field, WELLS, options(4, optimize=["date"]))
    assert len(proposal.spec.rigs) == 4
    plan = proposal.plan(field)
    assert DrillingRules(plan.spec, field).faults(plan) == []


def test_a_forecast_of_one_step_has_no_date_to_choose(tmp_path):
    with pytest.raises(InputError, match="Lower --step-months"):
        propose_wells(
            layered(tmp_path, dates=QUARTERS[:2]), WELLS, options(optimize=["date"])
        )


def test_a_plan_with_a_multiplier_for_each_layer_works_beside_zones(tmp_path):
    field = layered(tmp_path, [100] * 12)
    proposal = propose_wells(field, WELLS, options())
    controls = proposal.controls | {f"wpimult.NEWP1.{k}": k % 2 for k in range(1, 13)}
    (well,) = build(proposal.spec, controls, field).wells
    assert [connection.k for connection in well.connections] == [1, 3, 5, 7, 9, 11]
    assert len(proposal.controls) == 2 + 5
    assert len(propose_wells(field, WELLS, options(per_layer=True)).controls) == 2 + 12


@pytest.mark.parametrize("per_layer", [False, True])
def test_per_layer_gives_the_search_a_multiplier_for_each_layer(tmp_path, per_layer):
    field = layered(tmp_path, [100] * 12)
    _, config = written(tmp_path, field, options(per_layer=per_layer))
    variables = Variables(config.domain(), tmp_path / "wells.yml")
    assert len(variables.problem().blocks[1].indices) == (12 if per_layer else 5)
    assert ("share of each layer" in config.path.read_text()) == per_layer


def test_only_an_injector_starts_open_in_the_water(tmp_path):
    field = layered(tmp_path, mobile=[0.5, 0.5, 0])
    wells = propose_wells(field, WELLS, options(1, 1)).plan(field).wells
    assert [well.wpimult for well in wells] == [(1, 1, 0), (1, 1, 1)]


def test_an_ensemble_gets_a_budget_in_simulations(tmp_path):
    _, config = written(tmp_path, layered(tmp_path), options(), [0, 1, 3])
    assert config.realizations == [0, 1, 3]
    assert config.optimization["options"]["max_simulations"] == 2 * 3 + 30 * 5
    assert "max_function_evaluations" not in config.optimization


@pytest.mark.parametrize("realizations", [(), (0, 1)])
def test_the_papers_method_gets_only_options_that_it_has(tmp_path, realizations):
    wanted = options(algorithm="spsa/paper")
    _, config = written(tmp_path, layered(tmp_path), wanted, realizations)
    assert config.options.gradients >= 1
    assert config.optimization["max_function_evaluations"] >= 5 * 669 / 6
    assert load_wells(tmp_path / "wells.yml").min_interval == 0


def test_plain_yaml_reads_the_names_as_they_are(tmp_path):
    written(tmp_path, layered(tmp_path), options(1, 1))
    wells = yaml.safe_load((tmp_path / "wells.yml").read_text())["wells"]
    assert [well["group"] for well in wells] == ["NO", "010"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"producers": 0}, "at least one well"),
        ({"producers": 2, "injectors": -1}, "at least one well"),
        ({"laterals": 1}, "Add --shape horizontal"),
        ({"shape": "deviated", "per_layer": True}, "Leave the flag out"),
    ],
)
def test_wrong_flags_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        options(**flags)
