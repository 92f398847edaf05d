"""An error stops `everest run`, so a study that would run rightly must get none."""

import shutil

import pytest
import yaml

from everest_spsa.check import settings
from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.check.schedule import of_each_schedule
from everest_spsa.study.config import Config, Study
from tests.helpers import EXAMPLES, edit, write

WELLS = "infill_wells --wells study/wells.yml"
FLOW = "infill_flow --case CASE --timeout 600"
NPV = "infill_npv --case CASE --prices study/prices.yml"
SLURM = {"queue_system": {"name": "slurm"}}
SCIPY = {"algorithm": "scipy/nelder-mead"}


@pytest.fixture
def five_spot(tmp_path):
    return shutil.copytree(EXAMPLES / "five_spot", tmp_path / "study")


def config_with(folder, **sections):
    data = yaml.safe_load((folder / "config.yml").read_text()) | sections
    return Config(write(folder / "other.yml", yaml.safe_dump(data)))


def found(folder, **sections):
    """Return the errors and the advice, each as one text."""
    lines = findings(config_with(folder, **sections))
    advice = "\n".join(line for line in lines if isinstance(line, Advice))
    assert "could not be made" not in advice
    return "\n".join(line for line in lines if not isinstance(line, Advice)), advice


def steps(*jobs):
    return {"forward_model": list(jobs)}


RIGHT = {
    "a start that is moved": {
        "input_constraints": [{"weights": {"wpimult.W1.1": 1}, "upper_bound": 0.5}]
    },
    "the optimizer alone": steps("my_model"),
    "no steps": steps(),
    "another optimizer": {"optimization": SCIPY},
    "Everest's default optimizer": {"optimization": {}},
    "ERT's simulator step": steps(WELLS, "eclipse100 CASE", NPV),
    "the user's simulator step": steps(WELLS, "my_simulator", NPV),
    "the user's objective": steps(WELLS, FLOW, "my_value --output"),
    "an objective made from npv": steps(WELLS, FLOW, NPV, "after_tax")
    | {"objective_functions": [{"name": "taxed"}]},
    "a second NPV": steps(WELLS, FLOW, f"{NPV} --output low", f"{NPV} --output=npv"),
    "a simulator in the run path": steps(WELLS, f"{FLOW} --simulator study/run", NPV),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_config_gets_no_error(five_spot, name):
    assert found(five_spot, **RIGHT[name])[0] == ""


def test_another_optimizer_is_said_not_to_keep_the_rules(study):
    assert "keep the drilling rules" in found(study, optimization=SCIPY)[1]


@pytest.mark.parametrize("section", ["simulator", "server"])
def test_a_login_node_needs_no_simulator(five_spot, section):
    jobs = steps(WELLS, f"{FLOW} --simulator flow_on_the_nodes", NPV)
    assert "no such program" in found(five_spot, **jobs)[0]
    errors, advice = found(five_spot, **jobs, **{section: SLURM})
    assert (errors, "no such program" in advice) == ("", True)


@pytest.mark.parametrize(
    "sections",
    [
        steps(WELLS, "merge_schedule", FLOW, NPV),
        {"install_templates": [{"template": "deck.j2", "output_file": "CASE.DATA"}]},
        {"workflows": {"pre_simulation": ["write_deck"]}},
    ],
)
@pytest.mark.parametrize(
    ("old", "new"), [("INCLUDE\n 'infill.sch' /", ""), ("\nFOPT", ""), ("JAN", "{{m}}")]
)
def test_a_deck_may_be_completed_in_the_run_path(five_spot, sections, old, new):
    edit(five_spot / "model" / "CASE.DATA", old, new)
    assert found(five_spot, **steps(WELLS, FLOW, NPV, "a_later_step"))[0]
    assert found(five_spot, **sections)[0] == ""


def test_a_lift_table_that_a_step_may_add_is_advice(five_spot):
    edit(five_spot / "wells.yml", "    diameter:", "    lift_table: 3\n    diameter:")
    assert "has no VFPINJ 3" in found(five_spot)[0]
    errors, advice = found(five_spot, **steps(WELLS, "merge_schedule", FLOW, NPV))
    assert (errors, "has no VFPINJ 3" in advice) == ("", True)


def test_a_well_may_leave_a_group_that_later_holds_groups(study):
    edit(study / "model/forecast.inc", "DATES", "GRUPTREE\n SUB APART /\n/\nDATES")
    edit(study / "wells.yml", "group: G", "group: APART")
    assert "APART holds groups" in found(study)[0]
    moved = "changes: [{date: 2021-01-01, group: G}]\n    diameter:"
    edit(study / "wells.yml", "diameter:", moved)
    assert "APART holds groups" not in found(study)[0]


def test_a_rate_of_a_phase_that_the_deck_lacks_is_refused(five_spot):
    edit(five_spot / "model/CASE.DATA", "\nGAS\n", "\n")
    edit(five_spot / "wells.yml", "type: injector", "type: injector\n    phase: gas")
    assert "phase of W1: the deck has no gas" in found(five_spot)[0]


@pytest.mark.parametrize("group", ["infill_date", "existing_shut_date"])
def test_an_endless_bound_is_named(study, group):
    control = {"name": group, "control_type": "integer", "min": -float("inf"), "max": 2}
    well = "NEWP1" if group == "infill_date" else "OLDP"
    control["variables"] = [{"name": well, "initial_guess": 0}]
    controls = [*Config(study / "config.yml").data["controls"], control]
    assert f"controls {group}: min -inf" in found(study, controls=controls)[0]


def test_a_check_that_breaks_is_named_and_the_others_go_on(five_spot):
    def odd_keys(_):
        raise KeyError("x")

    config = config_with(five_spot, **steps(WELLS, "infill_flow --case CASE", NPV))
    broken, other = findings(config, [odd_keys, settings.time_limit])
    assert broken == "the check of odd keys could not be made: KeyError('x')"
    assert isinstance(broken, Advice)
    assert "Add --timeout" in other


@pytest.mark.parametrize(
    ("cvar", "weights", "fault"),
    [
        ({"percentile": 0.3}, [0.5, 0.5, 0], None),
        ({"percentile": 0.3}, [0.5, 0.3, 0.2], "counts all realizations alike"),
        ({"number_of_realizations": 2}, [1, 1, 1], "keep the best realizations"),
    ],
)
@pytest.mark.parametrize("algorithm", ["spsa/default", SCIPY["algorithm"]])
def test_a_cvar_that_misleads_stops_our_optimizer(
    five_spot, algorithm, cvar, weights, fault
):
    config = config_with(
        five_spot,
        optimization={"algorithm": algorithm, "cvar": cvar},
        model={"realizations": [0, 1, 2], "realizations_weights": weights},
        output_constraints=[{"name": "water", "upper_bound": 1}],
    )
    lines = findings(config, [settings.cvar])
    assert [fault in line for line in lines] == [True] * bool(fault)
    assert all(isinstance(f, Advice) != (algorithm == "spsa/default") for f in lines)


def test_realizations_that_differ_in_their_connections_share_one_parse(example):
    folder = example("campaign")
    row = " P1 2* 1 2 OPEN 2* 0.2 /\n"
    by_layer = "".join(f" P1 2* {k} {k} OPEN 2* 0.2 /\n" for k in (1, 2))
    edit(folder / "model/realization-1/schedule.inc", row, by_layer)
    edit(folder / "model/realization-3/schedule.inc", "P1 OPEN", "'P*' OPEN")
    assert of_each_schedule(Study(Config(folder / "config.yml"))) == [0, 3]
