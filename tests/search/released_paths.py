"""Prints, as JSON, what the `everest_spsa` on the import path asks for and offers.

test_released.py runs it on today's code and on the first release, so it may use only
what that release had.
"""

import dataclasses
import inspect
import json
import math

import numpy as np

from everest_spsa.search import default, paper, problem
from everest_spsa.search.base import Score
from everest_spsa.search.problem import Block, Problem

CELLS = np.array([(i, j) for i in range(12) for j in range(9) if (i + j) % 5], float)


class Apart:
    def feasible(self, points):
        return np.abs(points[:, :2] - points[:, 5:7]).sum(axis=1) > 2

    def repair(self, point, anchor):
        return anchor.copy()


def two_wells():
    upper, blocks = np.array([11.0, 8, 1, 1, 1] * 2), []
    for n in (0, 5):
        blocks += [Block((n, n + 1), "site", n, CELLS)]
        blocks += [Block((n + 2, n + 3, n + 4), "fractions", n)]
    start = np.array([1.0, 1, 1, 1, 1, 9, 7, 1, 1, 1])
    return Problem(np.zeros(10), upper, upper > 1, start, tuple(blocks), Apart())


def plain(integer):
    size = len(integer)
    return Problem(np.zeros(size), np.full(size, 4.0), np.array(integer), np.ones(size))


def smooth(x):
    return Score.of(float(np.sin(x * np.arange(1, x.size + 1) / 3).sum()))


def troubled(x):
    return Score.of(math.nan if x[0] > 8 else smooth(x).value, max(0.0, x[2] - 0.6))


def path(search, objective):
    while len(search.points) < 60 and len(points := search.ask()):
        search.tell([objective(point) for point in points])
    return [np.array(search.points).tolist(), search.stop_reason]


def paths():
    searches = {
        default.DefaultSPSA: [default.DefaultSettings(), default.DefaultSettings(7, 3)],
        paper.PaperSPSA: [
            paper.PaperSettings(),
            paper.PaperSettings("sequential", 2, 0.5, "as_printed", max_blocked=2),
        ],
    }
    cases = {
        "wells": (two_wells(), smooth),
        "failures and a constraint": (two_wells(), troubled),
        "mixed": (plain([True, False, False]), smooth),
        "a space that runs out": (plain([True, True]), smooth),
    }
    return {
        f"{method.__name__} {seed} {name}": path(method(task, seed, None, own), score)
        for method, settings in searches.items()
        for seed, own in enumerate(settings)
        for name, (task, score) in cases.items()
    }


def arguments(cls):
    """Give a class's argument names, each with its default if it has one."""
    if not (dataclasses.is_dataclass(cls) or issubclass(cls, tuple)):
        cls = cls.__init__
    return [
        [p.name, repr(p.default)] for p in inspect.signature(cls).parameters.values()
    ]


def classes():
    return {
        f"{module.__name__}.{name}": arguments(cls)
        for module in (problem, paper, default)
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if cls.__module__.startswith("everest_spsa")
    }


if __name__ == "__main__":
    print(
        json.dumps({"paths": paths(), "classes": classes(), "file": problem.__file__})
    )
