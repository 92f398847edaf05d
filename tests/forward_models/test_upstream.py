"""Each of ERT's internals that the steps use. A failure here names what has changed."""

import pytest
from ert.config import ErtConfig

from forward_models.ert_steps import InfillFlow, installable_forward_model_steps

pytestmark = pytest.mark.every_ert


def test_ert_lint_still_needs_to_be_shown_our_steps(monkeypatch):
    assert ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS == {}
    monkeypatch.setattr(ErtConfig, "PREINSTALLED_FORWARD_MODEL_STEPS", {})
    monkeypatch.setattr("sys.argv", ["ert", "lint", "a.ert"])
    installable_forward_model_steps()
    assert "infill_flow" in ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS


def test_a_step_still_keeps_the_configs_keys_in_private_args():
    text = "NUM_REALIZATIONS 1\nECLBASE A\nFORWARD_MODEL infill_flow(<THREADS>=2)"
    with_steps = type(
        "Config",
        (ErtConfig,),
        {"PREINSTALLED_FORWARD_MODEL_STEPS": {"infill_flow": InfillFlow()}},
    )
    (step,) = with_steps.from_file_contents(text).forward_model_steps
    assert list(step.private_args) == ["<THREADS>"]
