import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from forward_models.npv.command import main as infill_npv
from forward_models.simulator import logs, run, run_info
from forward_models.simulator.command import main
from forward_models.simulator.programs import command_for, launch
from tests.helpers import command, needs_flow, small_deck, write, write_summary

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
    assert ("had shrunk" in (run.LogGuard(deck).fault() or "")) == stalled


@pytest.fixture
def mpi(monkeypatch):
    """Open MPI refuses root, whom a container often runs as, without these."""
    if not (shutil.which("mpirun") and shutil.which("flow")):
        pytest.skip("mpirun or flow is not on PATH")
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")


@pytest.mark.parametrize("wrapped", [False, True])
def test_two_cores_are_two_processes_of_flow(here, mpi, wrapped):
    wrapper = script(here / "two", 'exec mpirun --oversubscribe -np 2 flow "$@"')
    words = ["--cores", 2, "--simulator", wrapper if wrapped else "flow"]
    assert command("infill-flow", "--case", "CASE", *words, cwd=here) == (0, "")
    assert "Using 2 MPI processes with 1 OMP" in (here / "CASE.LOG").read_text()


def test_one_process_needs_no_folder_that_other_runs_delete(here, mpi, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_orte_tmpdir_base", str(write(here / "no_folder", "")))
    main(["--case", "CASE", "--simulator", "flow"])
    assert (here / "CASE.SMSPEC").exists()


def test_threads_count_among_the_cores(mpi):
    flow = shutil.which("flow")
    words = launch([flow], "A.DATA", ["--threads-per-process=2"], cores=8).words
    assert words[1:] == ["-np", "4", flow, "A.DATA", "--threads-per-process=2"]
    assert launch([flow], "A.DATA", ["--threads-per-process=8"], 8).words[0] == flow


def test_the_launcher_of_another_mpi_is_noticed(here, mpi, monkeypatch):
    alone = "OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_btl=self"
    script(here / "bin" / "mpirun", f'shift 2; {alone} "$@"')
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    with pytest.raises(SystemExit, match="started as 2 processes and used 1"):
        main(["--case", "CASE", "--simulator", "flow", "--cores", "2"])


@pytest.mark.parametrize("flag", ["--cores", "--threads"])
def test_a_wrapper_gets_threads_and_none_of_our_mpi_settings(here, monkeypatch, flag):
    monkeypatch.delenv("OMPI_MCA_btl", raising=False)
    body = 'echo "$OMP_NUM_THREADS $* [$OMPI_MCA_btl]" > CASE.UNSMRY'
    main(["--case", "CASE", "--simulator", script(here / "flow", body), flag, "3"])
    expected = "3 CASE.DATA --threads-per-process=3 []\n"
    assert (here / "CASE.UNSMRY").read_text() == expected


def test_the_simulators_warnings_about_a_new_well_are_passed_on(here, capsys):
    write(here / "infill_plan.json", '{"format": 1, "wells": [{"name": "NEW"}]}')
    body = "echo 'Warning: well NEW is shut'; echo 'Warning: well OLDP is shut'; exit 1"
    with pytest.raises(SystemExit):
        main(["--case", "CASE", "--simulator", script(here / "fake", body)])
    expected = "infill-flow: the simulator warns: well NEW is shut\n"
    assert capsys.readouterr().err == expected


def eclrun(here, errors=0, message="", before=":"):
    """A mock of Eclipse's launcher, which exits with 0 whatever has happened."""
    body = f"""echo "$*" >> calls; errors={errors}; {before}
printf 'Version =  2019.1\\n @--  ERROR  AT TIME 0.0\\n @  {message}\\n' > CASE.PRT
printf ' Errors   %s\\n Bugs   0\\n' $errors >> CASE.PRT; echo > CASE.UNSMRY"""
    return ["--case", "CASE", "--simulator", script(here / "eclrun", body)]


def test_eclipse_is_started_by_eclrun_and_its_release_recorded(here):
    main([*eclrun(here), "--cores", "2", "--", "--version 2019.1"])
    assert (here / "calls").read_text() == "eclipse --version 2019.1 CASE.DATA\n"
    (here / "CASE.PRT").unlink()
    assert run_info.simulated_by(here / "CASE") == "eclipse 2019.1"


def test_eclipses_errors_fail_the_step_though_it_exits_with_0(here):
    with pytest.raises(SystemExit, match=r"(?s)errors in CASE.PRT.*NO SUCH WELL"):
        main(eclrun(here, 1, "NO SUCH WELL"))
    with pytest.raises(SystemExit, match="reported errors"):
        main(eclrun(here, before="echo ' Bugs  1' > CASE.ECLEND"))
    main(eclrun(here))
    assert len((here / "calls").read_text().splitlines()) == 3


def test_eclipse_is_tried_again_while_it_has_no_licence(here, monkeypatch):
    monkeypatch.setattr(run, "LICENCE_PAUSES", (0.01, 0.01))
    with pytest.raises(SystemExit, match="LICENSE FAILURE"):
        main(eclrun(here, 1, "LICENSE FAILURE"))
    main(eclrun(here, 0, "LICENSE FAILURE", before="mkdir once && errors=1"))
    assert len((here / "calls").read_text().splitlines()) == 3 + 2


@pytest.mark.parametrize("simulator", ["flow", "wheel"])
def test_flow_is_not_started_on_a_pvt_m_deck(deck, here, simulator):
    write(deck, small_deck(units="PVT-M"))
    with pytest.raises(SystemExit, match="Flow cannot run a deck in PVT-M units"):
        main(["--case", "CASE", "--simulator", simulator])
    main(eclrun(here))


def test_only_the_cases_own_results_are_deleted(here):
    names = ("CASE2.UNSMRY", "CASE.OLD.SMSPEC", "Case.SMSPEC", "case.log", "CASE.out")
    others = [write(here / name, "mine") for name in names]
    main(["--case", "CASE", "--simulator", script(here / "fake", "echo >CASE.UNSMRY")])
    assert [path.read_text() for path in others] == ["mine"] * len(names)


def test_a_refused_run_keeps_the_results_that_are_there(deck, here):
    history = write(here / "CASE.UNSMRY", "history")
    with pytest.raises(SystemExit, match="no such program"):
        main(["--case", "CASE", "--simulator", "flow9"])
    restart = "SOLUTION\nRESTART\n CASE 1 /\nSCHEDULE\nSKIPREST\n"
    write(deck, restart)
    with pytest.raises(SystemExit, match="RESTART names this case itself"):
        main(["--case", "CASE", "--simulator", "true"])
    assert history.read_text() == "history"
