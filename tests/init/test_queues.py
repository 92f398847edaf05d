"""Cores, queue settings and slow disks. Slurm, LSF and PBS are mocks."""

import subprocess
import sys
import threading

import ert.plugins
import pytest
import yaml
from ert.config.queue_config import SlurmQueueOptions

from everest_spsa.check import settings as checks
from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.study import queue as queues
from everest_spsa.study import runs
from everest_spsa.study.config import Config
from everest_spsa.study.queue import Queue
from everest_spsa.study.runs import Runner
from forward_models.errors import InputError
from forward_models.simulator import queued, run_info
from tests.helpers import needs_flow, small_deck, write, write_summary
from tests.init.test_init import init

pytestmark = pytest.mark.every_ert

FAST = {"squeue_timeout": 0.05}
RUN = 'for job; do :; done; "$job" >/dev/null 2>&1'


def script(path, body):
    write(path, f"#!/bin/sh\n{body}\n").chmod(0o755)
    return str(path)


@pytest.fixture
def slurm(here, monkeypatch):
    """Install a Slurm that runs `body` at once, and give its list of submissions."""
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")

    def install(body=RUN, state="COMPLETED ExitCode=0:0"):
        script(here / "bin/sbatch", f'echo "$*" >>{here}/sent\n{body}\necho $$')
        script(here / "bin/squeue", "")
        script(here / "bin/scontrol", f"echo JobState={state}")
        return here / "sent"

    return install


@pytest.fixture
def site(monkeypatch):
    options = SlurmQueueOptions(partition="site", project_code="field7", num_cpu=3)
    plugins = ert.plugins.ErtRuntimePlugins(queue_options=options)
    monkeypatch.setattr(ert.plugins, "get_site_plugins", lambda: plugins)


def through(queue, folder):
    """Run a simulator that notes its arguments and copies a finished summary."""
    write(folder / "CASE.DATA", small_deck())
    write_summary(folder / "DONE", [[182], [366]], {"FOPT": [1, 2]})
    copy = "cp DONE.SMSPEC CASE.SMSPEC; cp DONE.UNSMRY CASE.UNSMRY"
    fake = script(folder / "fake", f'echo "$*" > arguments; {copy}')
    simulations = runs.Runs(Runner(queue), fake, [])
    return simulations.simulate("", [runs.Run(folder / "CASE", "case")])[0]


def through_slurm(here, **options):
    return through(Queue("slurm", FAST | options), here)


def config_with(study, flags="", **sections):
    data = yaml.safe_load((study / "config.yml").read_text())
    data["forward_model"][1] = f"infill_flow --case CASE {flags}"
    return Config(write(study / "config.yml", yaml.safe_dump(data | sections)))


def test_the_sites_settings_lie_under_the_users_and_its_cores_are_used(
    here, slurm, site
):
    sent = slurm()
    assert not through_slurm(here, partition="mine").error
    assert {"--partition=mine", "--account=field7", "--ntasks=3"} <= set(
        sent.read_text().split()
    )
    assert "--threads-per-process=3" in (here / "arguments").read_text()
    assert Queue("lsf").cores == 1


@pytest.mark.parametrize("late", ["CASE.OUTCOME", "CASE.UNSMRY"])
def test_a_file_that_shows_late_and_in_part_is_waited_for(here, slurm, late):
    hold_back = f"cd {here}; mv {late} held; head -c 3 held > {late}"
    arrive = f"(sleep 1.5; mv held {late}) >/dev/null 2>&1 &"
    sent = slurm(f"{RUN}\n{hold_back}\n{arrive}")
    assert not through_slurm(here).error
    assert (here / "CASE.UNSMRY").read_bytes() == (here / "DONE.UNSMRY").read_bytes()
    assert len(sent.read_text().splitlines()) == 1


def test_an_earlier_report_is_not_taken_for_one_that_never_shows(
    here, slurm, monkeypatch
):
    slurm()
    assert not through_slurm(here).error
    (here / "CASE.FINISHED").unlink()
    slurm(body="")
    monkeypatch.setattr(queued, "DISK_SECONDS", 0)
    assert f"its files had not shown in {here}" in str(through_slurm(here).error)


def test_a_node_waits_for_the_deck_that_it_was_told_of(here):
    fake = script(here / "fake", "cp CASE.DATA CASE.UNSMRY")
    deck = write(here / "CASE.DATA", "new")
    job = queued.Job(here / "CASE", "case", fake)
    words = queued.order(job, "first")
    write(deck, "stale")
    threading.Timer(1.5, write, [deck, "new"]).start()
    subprocess.run(words, check=True)
    assert not queued.reported_outcome(job, "first").error
    assert (here / "CASE.UNSMRY").read_text() == "new"


def test_a_job_that_the_queue_ends_is_sent_twice_and_its_cause_quoted(here, slurm):
    cause = "slurmstepd: error: JOB CANCELLED DUE TO TIME LIMIT"
    body = f'echo "{cause}" > {here}/"${{1#--job-name=}}".stderr'
    sent = slurm(body, state="FAILED ExitCode=9:0")
    message = str(through_slurm(here).error)
    assert cause in message
    assert f"exit code 9, before the simulator had finished in {here}" in message
    assert len(sent.read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("name", "program", "limit"),
    [("lsf", "bsub", "-W 70"), ("torque", "qsub", "walltime=4200")],
)
def test_lsf_and_pbs_get_the_wall_time(here, monkeypatch, name, program, limit):
    """ERT adds ten minutes to it."""
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    script(here / "bin" / program, f'echo "$*" >{here}/sent; exit 2')
    with pytest.raises(InputError, match="could not be submitted"):
        through(Queue(name, {"max_runtime": "3600"}), here)
    assert limit in (here / "sent").read_text()


def test_pbs_leaves_a_jobs_output_beside_its_case_and_it_is_quoted(here, monkeypatch):
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    cause = "PBS: job killed: walltime 4210 exceeded limit 4200"
    script(here / "bin/qsub", f'cat >/dev/null; echo "{cause}" >"${{2#-N}}.e7"; echo 7')
    state = '{"Jobs": {"7": {"job_state": "F", "Exit_status": 271}}}'
    table = "7 job user 0 F queue"
    answer = f"case \"$*\" in *json*) echo '{state}';; *) echo {table};; esac"
    script(here / "bin/qstat", answer)
    monkeypatch.setattr("everest_spsa.study.runs.ATTEMPTS", 1)
    queue = Queue("torque", {"job_prefix": "my-"})
    assert cause in str(through(queue, here / "runs").error)
    assert sorted(path.name for path in here.iterdir()) == ["bin", "runs"]


def test_a_cluster_refuses_a_folder_whose_run_paths_would_be_local(here, monkeypatch):
    monkeypatch.setattr(queues, "spaces_refused", lambda folder: " " in folder.name)
    queues.require_shared_run_paths(here / "my study", Queue("local"))
    queues.require_shared_run_paths(here / "study", Queue("slurm"))
    with pytest.raises(InputError, match="my study: this ERT allows no spaces"):
        queues.require_shared_run_paths(here / "my study", Queue("slurm"))


def test_init_hands_the_queue_and_its_cores_on_to_the_search(here, slurm):
    from everest.config import EverestConfig

    sent = slurm()
    wheel = f"{sys.executable} -m forward_models.simulator.wheel"
    simulator = script(here / "simulator", f'echo "$*" >>{here}/ran; exec {wheel} "$1"')
    words = ["--queue", "slurm", "--no-restart", "--simulator", simulator]
    for option in ("num_cpu=2", "max_runtime=900", "squeue_timeout=0.05"):
        words += ["--queue-option", option]
    config = init(write(here / "A.DATA", small_deck()), *words, years="0.5")
    jobs = sent.read_text().splitlines()
    assert all("--ntasks=2" in job for job in jobs)
    assert (here / "ran").read_text().count("--threads-per-process=2") == len(jobs)
    assert config.step("infill_flow").cores == 2
    everest = EverestConfig.load_file(str(config.path))
    assert everest.simulator.queue_system.num_cpu == 2
    assert everest.simulator.queue_system.max_runtime == 900
    assert everest.server.queue_system.name == "local"


@pytest.mark.parametrize(
    ("queue", "written"),
    [
        (Queue(), {"max_running": 6}),
        (Queue(None, {"num_cpu": 2}), {"num_cpu": 2, "max_running": 3}),
        (Queue("local", {"max_running": "1"}), {"max_running": 1}),
        (Queue("local", {"submit_sleep": "2"}), {"submit_sleep": 2, "max_running": 6}),
    ],
)
def test_a_local_queue_is_written_with_its_options(queue, written, monkeypatch):
    from everest_spsa.init.files import _queue_system

    monkeypatch.setattr("everest_spsa.study.queue.machine_cores", lambda: 6)
    assert _queue_system(queue) == {"name": "local", **written}


def test_verify_takes_the_searchs_cores_and_queue_options(study, monkeypatch):
    system = {"name": "slurm", "partition": "a", "num_cpu": 8, "max_runtime": 60}
    config = config_with(study, "--cores 8", simulator={"queue_system": system})
    monkeypatch.setattr(runs, "machine_cores", lambda: 4)

    def chosen(queue):
        return runs.study_runs(config, queue, print).runner.queue

    assert chosen(Queue("slurm")) == Queue("slurm", {"partition": "a", "num_cpu": 8})
    given = {"partition": "b", "num_cpu": 2}
    assert chosen(Queue("slurm", given)) == Queue("slurm", given)
    assert chosen(Queue("lsf")) == Queue("lsf", {"num_cpu": 8})
    assert chosen(None) == Queue(None, {"num_cpu": 4})


def on(name, **options):
    return {"queue_system": {"name": name, **options}}


@pytest.mark.parametrize(
    ("flags", "simulator", "server", "warning"),
    [
        ("", on("lsf", num_cpu=4), None, "books 4 cores and uses 1"),
        ("", on("lsf") | {"cores_per_node": 4}, None, "books 4 cores and uses 1"),
        ("", {}, None, "books 3 cores and uses 1"),
        ("--cores 4", on("lsf"), None, "uses 4 cores and books 1"),
        ("--threads 4", on("torque", num_cpu=2), None, "uses 4 cores and books 2"),
        ("--cores 4 --threads 2", on("lsf", num_cpu=4), None, None),
        ("--cores 2", on("local", max_running=6), None, "Set `max_running: 3`"),
        ("--cores 2", on("local", max_running=3), None, None),
        ("--simulator ./mpi", on("lsf", num_cpu=4), None, None),
        ("--cores 3", on("slurm", max_runtime=60), None, "holds the whole search"),
        ("--cores 3", on("slurm", max_runtime=60), on("local"), None),
        ("--cores 3", on("slurm", max_runtime=60), on("slurm", max_runtime=9e5), None),
    ],
)
def test_check_compares_what_is_booked_with_what_is_used(
    study, here, site, monkeypatch, flags, simulator, server, warning
):
    monkeypatch.setattr(checks, "machine_cores", lambda: 6)
    script(here / "mpi", 'exec mpirun -np 4 flow "$@"')
    config = config_with(study, flags, simulator=simulator, server=server or {})
    found = findings(config, [checks.cores, checks.server_time_limit])
    assert [warning in line for line in found] == ([True] if warning else [])


@needs_flow
def test_check_refuses_a_base_case_from_another_number_of_processes(study):
    config = config_with(study, "--simulator flow")
    assert findings(config, [checks.base_processes]) == []
    log = "This is flow 2022.10\nUsing 4 MPI processes with 1 OMP threads on each"
    run_info.write(study / "model" / "BASE", log, {})
    assert run_info.simulated_by(study / "model" / "BASE") == "flow 2022.10"
    (found,) = findings(config, [checks.base_processes])
    assert "count of 4, and the candidates would run with 1" in found
    assert not isinstance(found, Advice)
    # The nodes may have the MPI that the login node lacks.
    config = config_with(study, "--simulator flow --cores 4", simulator=on("lsf"))
    assert findings(config, [checks.base_processes]) == []
