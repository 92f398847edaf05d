"""Each of ERT's internals that the steps use. A failure here names what has changed."""

import subprocess
import sys

from ert.config import ErtConfig

from forward_models import upstream
from forward_models.ert_steps import InfillFlow


def test_ert_lint_still_needs_to_be_shown_our_steps(monkeypatch):
    assert ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS == {}
    monkeypatch.setattr(ErtConfig, "PREINSTALLED_FORWARD_MODEL_STEPS", {})
    monkeypatch.setattr("sys.argv", ["ert", "lint", "a.ert"])
    upstream.show_to_ert_lint([InfillFlow])
    assert list(ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS) == ["infill_flow"]


def test_a_step_still_keeps_the_configs_keys_in_private_args():
    text = "NUM_REALIZATIONS 1\nECLBASE A\nFORWARD_MODEL infill_flow(<THREADS>=2)"
    with_steps = type(
        "Config",
        (ErtConfig,),
        {"PREINSTALLED_FORWARD_MODEL_STEPS": {"infill_flow": InfillFlow()}},
    )
    (step,) = with_steps.from_file_contents(text).forward_model_steps
    assert upstream.given_keys(step) == ["<THREADS>"]


def test_xtgeo_loads_its_kriging_library_only_when_that_is_used():
    script = (
        "import sys\n"
        "from forward_models.reservoir.xtgeo_import import import_xtgeo\n"
        "xtgeo = import_xtgeo()\n"
        "assert not [name for name in sys.modules if name.startswith('gstools')]\n"
        "for module in list(sys.modules.values()):\n"
        "    if module.__name__.startswith('xtgeo') and hasattr(module, 'gs'):\n"
        "        assert module.gs.Gaussian\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
