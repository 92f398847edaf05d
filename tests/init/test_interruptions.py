"""`init` where a simulation fails, is interrupted, or goes through a queue."""

import shutil
import sys

import pytest

from everest_spsa.study import runs
from tests.helpers import ROCK, small_deck, write
from tests.init.test_init import init

DECK = small_deck(rock="INCLUDE\n 'rock.inc' /\n/")


def ensemble(here, *rocks):
    folders = [
        write(here / f"r{n}" / "rock.inc", rock).parent for n, rock in enumerate(rocks)
    ]
    return [write(here / "A.DATA", DECK), "--realizations", *folders]


def test_an_interrupted_init_repeats_no_simulation(here, monkeypatch):
    finished, real = [], runs.Runner.run

    def run(runner, jobs, on_done):
        def done(job, outcome):
            on_done(job, outcome)
            finished.append(job.case.name)
            if len(finished) == 3:
                raise KeyboardInterrupt

        real(runner, jobs, done)

    monkeypatch.setattr(runs.Runner, "run", run)
    deck = write(here / "A.DATA", small_deck())
    with pytest.raises(SystemExit, match="130"):
        init(deck)
    init(deck)
    first, second = finished[:3], finished[3:]
    assert "HISTORY" in first
    assert second
    assert set(first).isdisjoint(second)
    assert sorted(path.name for path in here.iterdir()) == ["A.DATA", "study"]


def test_init_says_how_many_simulations_it_takes_and_repeats_none(
    here, monkeypatch, capsys
):
    """The steps are cut, and the restart is tested only with the short ones."""
    cases, real = [], runs.run_here

    def run(job, tick):
        cases.append(job.case)
        return real(job, tick)

    monkeypatch.setattr(runs, "run_here", run)
    monkeypatch.setattr("everest_spsa.init.proof.STEP_ERROR_WITHIN", -1)
    words = ensemble(here, ROCK, ROCK.replace("400", "200"), ROCK.replace("400", "90"))
    init(*words, "--years", 0.25, "--jobs", 1, years=None, steps=True)
    printed = capsys.readouterr().out
    assert "This takes about 18 simulations, 1 at a time" in printed
    assert "steps are cut to 10 days" in printed
    assert "Candidates restart" in printed
    assert len(cases) == len(set(cases)) == 18


def test_a_realization_that_cannot_run_is_named_and_can_be_left_out(here):
    words = ensemble(
        here, ROCK, ROCK.replace("105*0.2", "7*0.2"), ROCK.replace("400", "90")
    )
    with pytest.raises(SystemExit, match=r"Realization 1 cannot be .* --skip-failed"):
        init(*words)
    config = init(*words, "--skip-failed")
    assert config.realizations == [0, 2]
    assert config.options.max_simulations


def test_the_wheel_stands_in_for_a_flow_that_refuses_the_deck(
    here, monkeypatch, capsys
):
    write(
        here / "bin" / "flow", "#!/bin/sh\necho 'Error: EQUIL item 9'; exit 1\n"
    ).chmod(0o755)
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    config = init(write(here / "A.DATA", small_deck(gas=False)))
    assert "the opm-simulators wheel runs it" in capsys.readouterr().out
    assert config.step("infill_flow").simulator == "wheel"


def test_simulations_go_through_erts_queue_and_a_lost_one_is_sent_again(here):
    program = (
        shutil.which("flow") or f"{sys.executable} -m forward_models.simulator.wheel"
    )
    script = f"""#!/bin/sh
if [ "$1" = HISTORY.DATA ] && mkdir {here}/died; then kill -9 $PPID; fi
exec {program} "$@"
"""
    write(here / "simulator", script).chmod(0o755)
    words = ["--queue", "local", "--simulator", here / "simulator", "--no-restart"]
    init(write(here / "A.DATA", small_deck()), *words)
    assert (here / "died").is_dir()


def test_a_wrong_queue_option_is_named(here):
    with pytest.raises(SystemExit, match="--queue-option partiton: Extra inputs"):
        init(
            write(here / "A.DATA", small_deck()),
            "--queue",
            "slurm",
            "--queue-option",
            "partiton=a",
        )
