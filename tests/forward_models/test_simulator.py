import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from forward_models.npv.command import main as infill_npv
from forward_models.simulator import logs
from forward_models.simulator.command import main
from forward_models.simulator.run import command_for
from tests.helpers import needs_flow, small_deck, write, write_summary

HANGS = "sleep 600 &\necho $! > pid.new; mv pid.new pid\nwait"


def script(path, body):
    write(path, f"#!/bin/sh\n{body}\n").chmod(0o755)
    return str(path)


def is_gone(pid_file):
    try:
        process = psutil.Process(int(pid_file.read_text()))
        for _ in range(100):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return True
    return False


@pytest.fixture(autouse=True)
def deck(here):
    handlers = {s: signal.getsignal(s) for s in (signal.SIGTERM, signal.SIGHUP)}
    yield write(here / "CASE.DATA", small_deck())
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_flow_on_the_path_comes_first_and_the_wheel_second(deck, here, monkeypatch):
    monkeypatch.setenv("PATH", str(here))
    assert command_for(deck, None)[-1] == "forward_models.simulator.wheel"
    flow = script(here / "flow", "")
    assert command_for(deck, None) == [flow]


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_a_failure_shows_the_simulators_own_lines(deck, simulator):
    write(deck, small_deck().replace("105*0.2", "104*0.2"))
    with pytest.raises(SystemExit, match=r"(?s)exit code.*PORO"):
        main(["--case", "CASE", "--simulator", simulator])
    assert "Traceback" not in deck.with_suffix(".LOG").read_text()


def test_a_failure_shows_the_first_error_and_the_last(here):
    fake = script(here / "fake", "echo Error: one; seq 40; echo Error: two; exit 1")
    with pytest.raises(SystemExit, match=r"(?s)Error: one.*\.\.\.\n  Error: two$"):
        main(["--case", "CASE", "--simulator", fake])


def test_one_thread_is_the_default_and_options_pass_through(here):
    fake = script(here / "fake", 'echo "$OMP_NUM_THREADS $*" > CASE.UNSMRY')
    main(["--case", "CASE", "--simulator", fake, "--", "--a=1 --b=2"])
    assert (here / "CASE.UNSMRY").read_text() == "1 CASE.DATA --a=1 --b=2\n"


def test_an_old_summary_is_not_taken_for_a_new_one(here):
    write_summary("CASE", [[366]], {"FOPT": [1]})
    with pytest.raises(SystemExit, match="wrote no summary"):
        main(["--case", "CASE", "--simulator", "true"])
    assert not list(here.glob("CASE.*SM*"))


def test_exit_0_with_half_a_summary_gives_no_npv(here):
    write_summary("HALF", [[182]], {"FOPT": [1]})
    write(here / "prices.yml", "prices: {FOPT: [{date: 2020-01-01, value: 1}]}")
    fake = script(
        here / "fake", "cp HALF.SMSPEC CASE.SMSPEC; cp HALF.UNSMRY CASE.UNSMRY"
    )
    main(["--case", "CASE", "--simulator", fake])
    with pytest.raises(SystemExit, match="stops on 2020-07-01, before the end on 2021"):
        infill_npv(["--case", "CASE"])


def test_a_hung_simulator_meets_the_time_limit_with_its_children(here):
    with pytest.raises(SystemExit, match="time limit of 2 s"):
        main(
            [
                "--case",
                "CASE",
                "--simulator",
                script(here / "fake", HANGS),
                "--timeout",
                "2",
            ]
        )
    assert is_gone(here / "pid")


@pytest.mark.parametrize(
    ("stop", "body"),
    [
        (signal.SIGTERM, HANGS),
        (signal.SIGINT, HANGS),
        (signal.SIGKILL, "echo $$ > pid.new; mv pid.new pid; exec sleep 600"),
    ],
)
def test_the_simulator_does_not_outlive_the_step(here, stop, body):
    code = "from forward_models.simulator.command import main; main()"
    words = ["--case", "CASE", "--simulator", script(here / "fake", body)]
    step = subprocess.Popen(
        [sys.executable, "-c", code, *words],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (here / "pid").exists() and step.poll() is None:
        time.sleep(0.05)
    step.send_signal(stop)
    assert step.wait(30) != 0
    assert is_gone(here / "pid")


def test_an_unknown_simulator_or_deck_is_named():
    assert not shutil.which("flow9")
    with pytest.raises(SystemExit, match="--simulator flow9: no such program"):
        main(["--case", "CASE", "--simulator", "flow9"])
    with pytest.raises(SystemExit, match=r"OTHER.DATA: no such deck"):
        main(["--case", "OTHER"])


def test_a_crash_is_quoted_by_its_cause_and_not_its_backtrace():
    frames = "".join(f"[node:0848] [{n:2}] flow(+0x244c96)\n" for n in range(30))
    quoted = logs.error_lines(f"Report step 3\nflow: Assertion failed.\n{frames}")
    assert quoted == "  Report step 3\n  flow: Assertion failed."


@pytest.mark.parametrize(
    ("count", "days", "stalled"),
    [(2500, "4.8e-08", True), (2500, "0.01", False), (300, "4.8e-08", False)],
)
def test_a_run_that_only_creeps_on_is_stopped(tmp_path, count, days, stalled):
    deck = write(tmp_path / "CASE.DATA", small_deck())
    line = "Starting time step {}, stepsize {} days, at day 476.68/486\n"
    write(tmp_path / "CASE.LOG", "".join(line.format(n, days) for n in range(count)))
    assert ("had shrunk" in (logs.LogGuard(deck).fault() or "")) == stalled
