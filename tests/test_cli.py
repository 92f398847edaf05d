"""What the command makes of its arguments, before any work begins."""

from datetime import date

import pytest

from everest_spsa.cli import main, parser

INIT = ["init", "A.DATA", "--output", "study"]


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        (["--date", "2031-02-28"], "date", date(2031, 2, 28)),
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


def test_a_queue_option_is_not_dropped_in_silence(here):
    with pytest.raises(SystemExit, match="name the queue too"):
        main([*INIT, "--queue-option", "max_running=9"])
    assert not list(here.iterdir())
