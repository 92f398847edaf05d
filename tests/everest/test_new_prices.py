"""A real `everest run` that is stopped, and goes on at other prices."""

import shutil
import sys

import pytest

from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from tests.everest.test_everest import RUN, fake_simulator, kill_all, wait_for
from tests.harness import read_journal
from tests.helpers import command, edit, launch

pytestmark = pytest.mark.slow


def test_only_the_confirming_runs_and_the_new_plans_are_simulated(study):
    path, calls = study / "config.yml", study.parent / "calls"
    edit(path, "max_function_evaluations: 50", "max_function_evaluations: 5")
    flow = shutil.which("flow") or f"{sys.executable} -m forward_models.simulator.wheel"
    count = f"test -f infill.sch && cksum < infill.sch >> {calls}"
    fake_simulator(study, f'{count}\nexec {flow} "$@"')
    config = Config(path)
    process = launch(*RUN, cwd=study)
    try:
        wait_for(lambda: read_journal(config.journal)[0].simulations >= 3, process)
    finally:
        kill_all(study)
        kill_all(config.run_paths)
        process.communicate()
    before, old = read_journal(config.journal)[0], calls.read_text().splitlines()
    assert (before.simulations, before.stop_reason) == (3, None)
    calls.unlink()

    edit(study / "prices.yml", "value: 440,", "value: 700,")
    code, output = command(*RUN, cwd=study)
    assert code == 0, output
    after, new = Results(config).history, calls.read_text().splitlines()
    assert after.simulations == len(after.evaluations) == 5
    kept = after.evaluations[:3]
    assert [e.controls for e in kept] == [e.controls for e in before.evaluations]
    assert kept[0].objective != pytest.approx(before.start.objective, rel=0.1)
    confirming = 1 if min(kept, key=lambda e: e.score) is kept[0] else 2
    assert len(set(new)) == len(new) == confirming + 2
    assert [plan in old[:3] for plan in new] == [True] * confirming + [False] * 2
