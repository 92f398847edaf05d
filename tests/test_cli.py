"""What the command makes of its arguments, before any work begins."""

from datetime import date
from importlib.metadata import version
from unittest import mock

import pytest

from everest_spsa.cli import main, parser

INIT = ["init", "A.DATA", "--output", "study"]


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        (["--date", "2031-02-28"], "date", date(2031, 2, 28)),
        (["--date", "13.06.2030"], "date", date(2030, 6, 13)),
        (["--date", "1 JAN 2030"], "date", date(2030, 1, 1)),
        (["--optimize", "Rate, count"], "optimize", ["rate", "count"]),
        (["--optimize", "type", "--optimize", "date"], "optimize", ["type", "date"]),
        (["--algorithm", "paper"], "algorithm", "spsa/paper"),
        (["--queue-option", "QUEUE_NAME=a=b"], "queue_option", [("queue_name", "a=b")]),
    ],
)
def test_arguments_are_read_as_people_type_them(words, name, value):
    assert getattr(parser().parse_args([*INIT, *words]), name) == value


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*INIT, "--date", "2031-02-30"], "--date: 2031-02-30 is no date"),
        ([*INIT, "--optimize", "rate,depth"], "'depth' is none of rate, date, type"),
        ([*INIT, "--date", "3/4/2031"], "may be 2031-03-04 or 2031-04-03"),
        ([*INIT, "--cores", "0"], "--cores: 0 is no whole number above 0"),
        ([*INIT, "--optimize", ""], "'' is none of"),
        ([*INIT, "--years", "ten"], "--years: ten is not above 0"),
        ([*INIT, "--laterals", "²"], "--laterals: ² is no whole number"),
        ([*INIT, "--queue", "slurm", "--queue-option", "x"], "write x as KEY=VALUE"),
        (["verify", "c.yml", "--simplify-within", "nan"], "nan is no percentage"),
    ],
)
def test_a_wrong_argument_is_named(capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert message in capsys.readouterr().err


def test_the_version_follows_the_programs_name(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"everest-spsa {version('everest-spsa')}\n"


def test_two_counts_of_cores_must_agree(here):
    with pytest.raises(SystemExit, match="num_cpu=4 disagree"):
        main([*INIT, "--cores", "2", "--queue", "lsf", "--queue-option", "num_cpu=4"])


@pytest.mark.parametrize("queue", [[], ["--queue", "slurm"]])
def test_jobs_limits_the_simulations_that_run_at_once(queue):
    with mock.patch("everest_spsa.verify.command.verify") as verify:
        main(["verify", "c.yml", "--jobs", "37", *queue])
    assert verify.call_args.args[1].at_once == 37


def test_a_queue_option_is_not_dropped_in_silence(here):
    with pytest.raises(SystemExit, match="name the queue too"):
        main([*INIT, "--queue-option", "max_running=9"])
    assert not list(here.iterdir())
