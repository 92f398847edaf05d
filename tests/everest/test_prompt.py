"""`everest run` in a script, where nobody answers the prompt of ert 23."""

import sys

import pytest

from everest_spsa.check import lint


def test_a_run_that_ended_at_the_prompt_names_the_flag(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(sys, "last_value", EOFError(), raising=False)
    monkeypatch.setattr(lint.os, "_exit", sys.exit)
    with pytest.raises(SystemExit):
        lint._fail_unless_ended(tmp_path, None)
    said = capfd.readouterr().err
    assert "--skip-prompt" in said and "same command" not in said
