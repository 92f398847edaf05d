"""From an ERT ensemble that has run to a study, and from its answer back into ERT."""

import re
import shutil

import pytest
from ert.storage import open_storage

from everest_spsa.cli import main
from everest_spsa.init.ert_ensemble import read_ensemble
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from everest_spsa.study.provenance import fingerprint
from everest_spsa.study.queue import Queue
from forward_models.errors import InputError
from tests import examples
from tests.helpers import ROCK, command, needs_flow, small_deck, write

FMU = """DEFINE <NAME> FIELD
NUM_REALIZATIONS 5
NUM_CPU 2
RUNPATH ../scratch/<ERTCASE>/realization-<IENS>/iter-<ITER>/
ECLBASE ./eclipse/model/<NAME>-<IENS>
QUEUE_SYSTEM SLURM
QUEUE_OPTION SLURM PARTITION long
QUEUE_OPTION SLURM MAX_RUNNING 7
"""


@pytest.mark.every_ert
def test_the_decks_of_the_last_iteration_keep_their_numbers(here):
    config, said = write(here / "ert" / "fmu.ert", FMU), []

    def deck(number, iteration):
        run_path = f"scratch/case_{iteration}/realization-{number}/iter-{iteration}"
        return here / run_path / f"eclipse/model/FIELD-{number}.DATA"

    with pytest.raises(InputError, match=r"Run `ert ensemble_experiment \S+fmu.ert` "):
        read_ensemble(config, [], said.append)
    for number, iteration in [*((n, 0) for n in range(5)), (1, 2), (2, 2), (4, 2)]:
        write(deck(number, iteration), "")
    write(deck(2, 2).parents[2] / "ERROR", "")
    decks, queue = read_ensemble(config, [], said.append)
    assert decks == {1: deck(1, 2), 4: deck(4, 2)}
    assert "failed in ERT: 2." in said[0]
    assert queue == Queue(
        "slurm", {"num_cpu": 2, "partition": "long", "max_running": 7}
    )
    assert queue.under(Queue(None, {"max_running": 3})).settings.max_running == 3
    assert queue.under(Queue("local")) == Queue("local", {"num_cpu": 2})
    with pytest.raises(InputError, match=r"fmu.ert --realizations 2,3`"):
        read_ensemble(config, [1, 2, 3], said.append)
    assert [path.name for path in config.parent.iterdir()] == ["fmu.ert"]


@needs_flow
@pytest.mark.slow
@pytest.mark.every_ert
def test_from_ert_to_a_study_and_back(here):
    write(
        here / "A.DATA", small_deck(rock="INCLUDE\n 'rock.inc' /\n", runspec="UNIFOUT")
    )
    write(here / "rock.tmpl", ROCK.replace("400", "<STREAK>"))
    write(here / "rock.priors", "STREAK UNIFORM 200 800\n")
    write(
        here / "model.ert",
        "NUM_REALIZATIONS 4\nRANDOM_SEED 1\nQUEUE_SYSTEM LOCAL\nDATA_FILE A.DATA\n"
        "QUEUE_OPTION LOCAL MAX_RUNNING 2\nECLBASE A-<IENS>\nSUMMARY FOPT\n"
        "GEN_KW ROCK rock.tmpl rock.inc rock.priors\nFORWARD_MODEL infill_flow\n",
    )

    def shell(line, cwd=here):
        code, output = command(*line.split(), cwd=cwd)
        assert code == 0, output

    def users_files():
        paths = (
            p for top in ("storage", "simulations") for p in (here / top).rglob("*")
        )
        return {path: fingerprint(path) for path in paths if path.is_file()}

    shell("ert ensemble_experiment model.ert --disable-monitoring")
    before = users_files()
    forecast = "--years 1 --step-months 6 --no-restart"
    main(f"init model.ert --realizations 1,3 --output study {forecast}".split())
    write(here / "mine.yml", "wells: [{name: NEWP1, i: 5, j: 4, rate: 150, skin: -1}]")
    main(["evaluate", "study/config.yml", "mine.yml"])
    examples.edit(here / "study/config.yml", r"simulations: \d+", "simulations: 5")
    shell("everest run study/config.yml")
    with pytest.raises(SystemExit, match="has seen all of these"):
        main(["verify", "study/config.yml", "--realizations", "1"])
    main(["verify", "study/config.yml", "--quick", "--realizations", "model.ert"])
    study = shutil.move(here / "study", here / "moved")
    shell(f"ert ensemble_experiment {study}/result/plan.ert --disable-monitoring", "/")

    results = Results(Config(study / "config.yml"))
    answer = Answer(results)
    assert results.history.simulations == 4
    assert results.npv(results.best) >= results.npv(results.own_plans["mine"])
    assert answer.held_out.realizations == ["0", "2"]
    with open_storage(study / "result" / "ert" / "storage") as storage:
        (ensemble,) = storage.ensembles
        gains = ensemble.load_responses("GAIN", (1, 3))["values"].to_list()
    assert gains == pytest.approx(answer.gains, rel=1e-5)
    assert users_files() == before
    assert not re.search(str(here), (study / "result" / "plan.ert").read_text())
