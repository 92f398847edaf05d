"""The opportunity map, the advice to go on, and the following of a run."""

import contextlib
import re

import numpy as np
import pytest
from scipy.stats import spearmanr

from everest_spsa.lock import locked
from everest_spsa.report import command
from everest_spsa.results.opportunity import Estimator
from everest_spsa.results.plans import Results
from everest_spsa.results.verdict import outlook_of
from everest_spsa.search.gaussian_process import GaussianProcess
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space
from everest_spsa.study.config import Config
from tests.helpers import edit
from tests.report.test_report import report, run


def hill(i, j):
    return 1e6 * (30 - (i - 5) ** 2 - 2 * (j - 2) ** 2)


def on_the_hill(controls, _):
    return hill(controls["well_i.NEWP1"], controls["well_j.NEWP1"])


def test_the_exported_map_has_each_column_in_its_place(study):
    edit(study / "prices.yml", "USD", '"US\\nD"')
    config = Config(study / "config.yml")
    run(config, on_the_hill, budget=25)
    page = report(config)[1]
    assert "Opportunity map (an estimate)" in page
    text = (study / "result" / "opportunity.grdecl").read_text()
    assert "in US D.\n" in text
    gain, deviation, allowed = (
        np.array(numbers.split(), float).reshape((7, 5, 3), order="F")
        for numbers in re.findall(r"(?s)\nOPPORT..\n(.*?)/", text)
    )
    assert (gain == gain[..., :1]).all() and (deviation >= 0).all()
    # An inactive column, and those of the existing wells.
    assert not allowed[[3, 0, 6], [0, 0, 4]].any()
    kept, truth = allowed[..., 0] > 0, hill(*np.indices((7, 5)) + 1)
    assert spearmanr(gain[kept, 0], truth[kept]).statistic > 0.9
    assert gain[4, 1, 0] == pytest.approx(truth.max(), rel=0.03)


def test_the_cross_validated_error_is_that_of_leaving_each_plan_out():
    points = np.random.default_rng(0).uniform(0, 9, (12, 2)).round()
    values, low = hill(*points.T), np.zeros(2)
    site = (Block((0, 1), "site"),)
    space = Space(Problem(low, low + 9, low == 0, points[0], site))
    rows, positions = np.arange(12), space.positions(points)
    seen = Observations(points, rows, 0 * rows, -values[:, None])
    estimator, errors = Estimator(space, seen, np.ones(1)), []
    kernel = estimator.model.kernel
    for point in np.unique(points, axis=0):
        kept = (points != point).any(axis=1)
        data = positions[kept], values[kept, None], 0 * rows[kept]
        process = GaussianProcess(kernel, *data, kernel.noise)
        left_out = kernel.encode(space.positions(point[None]))
        errors.append(process.posterior(left_out, np.ones(1))[0][0] - hill(*point))
    expected = np.sqrt(np.mean(np.square(errors)))
    assert estimator.cross_validated_error() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("budget", "may_pay"), [(6, True), (50, False)])
def test_more_simulations_are_advised_until_the_search_has_settled(
    study, budget, may_pay
):
    config = Config(study / "config.yml")
    run(config, on_the_hill, budget)
    results = Results(config)
    assert outlook_of(results, Estimator.of(results)).more_may_pay == may_pay


def followed(config, monkeypatch, lines):
    """Watch a run that writes one line of its journal between two looks."""
    config.journal.unlink()
    pages, running = [], contextlib.ExitStack()
    steps = iter(lines)

    def sleep(_):
        if not config.journal.exists():
            running.enter_context(locked(config.journal))
        if line := next(steps, None):
            with config.journal.open("a") as journal:
                journal.write(line)
        else:
            running.close()

    monkeypatch.setattr(command.time, "sleep", sleep)
    monkeypatch.setattr(command, "REST", 0)
    monkeypatch.setattr(
        command, "write_result", lambda _, live=False: pages.append(live)
    )
    command.report(config.path, follow=True)
    return pages


@pytest.mark.parametrize("killed", [False, True])
def test_the_watch_tells_of_each_batch_and_ends_with_the_run(
    study, monkeypatch, capsys, killed
):
    edit(study / "config.yml", "evaluations: 50", "evaluations: 7")
    config = Config(study / "config.yml")
    run(config, on_the_hill, budget=7)
    best = Results(config).best.objective
    lines = config.journal.read_text().splitlines(keepends=True)
    capsys.readouterr()
    pages = followed(config, monkeypatch, lines[: -1 if killed else None])
    assert pages[-1] is False and all(pages[:-1]) and len(pages) > 2
    told = [line for line in capsys.readouterr().out.splitlines() if "best" in line]
    assert len(told) == sum('"purpose"' in line for line in lines)
    assert "1 simulation, 6 left; 0 failed" in told[0]
    assert f"NPV {best / 1e6:.1f} million USD; 7 simulations, 0 left" in told[-1]
    assert config.journal.read_text() == "".join(lines[: -1 if killed else None])
    if not killed:  # nothing is left to wait for
        assert command.watch(config) is config
