"""The first plans of a search: spread over the good places, before any is refined."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space

MAX_SITES = 1000  # of a well's allowed ones; a random sample stands for a larger map
# Each new angle turns on by the golden section, which keeps any number of them spread.
GOLDEN_TURN = 0.382


def initial_design(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Give feasible points that differ from the start in their sites and angles.

    Each also shuts one layer of each well, so that it tells of the layers too.

    If wells can be left out, the first has none: that plan must never be missed.
    """
    problem = space.problem
    points = np.tile(problem.start, (count, 1))
    families: dict[object, list[Block]] = {}
    for block in space.blocks:
        if block.kind == "site":
            sites = (
                problem.upper[list(block.indices)]
                if block.choices is None
                else block.choices
            )
            families.setdefault((block.family, sites.tobytes()), []).append(block)
        elif block.kind == "angle":
            (n,) = block.indices
            turns = space.positions(points)[:, n] + GOLDEN_TURN * np.arange(
                1, count + 1
            )
            points[:, n] = problem.lower[n] + turns % 1 * space.span[n]
        elif block.kind == "fractions" and len(block.indices) > 1 and count:
            shut = np.resize(rng.permutation(block.indices), count)
            points[np.arange(count), shut] = problem.lower[shut]
    for number, blocks in enumerate(families.values() if count else ()):
        # In another order, or an injector would follow a producer from site to site.
        order = rng.permutation(count) if number else np.arange(count)
        _spread(space, blocks, [points[row] for row in order], rng)
    if switches := [b.indices[0] for b in space.blocks if b.kind == "switch"]:
        nothing = problem.start.copy()
        nothing[switches] = 0
        points = np.vstack([nothing, points])
    return problem.reduced(problem.legal(points, problem.start))


def _spread(
    space: Space, blocks: list[Block], points: list[Array], rng: np.random.Generator
) -> None:
    """Give each well in turn the site that covers most of what is still uncovered."""
    first, problem = blocks[0], space.problem
    columns = list(first.indices)
    if first.choices is None:
        low, high = problem.lower[columns], problem.upper[columns] + 1
        sites = np.unique(np.floor(rng.uniform(low, high, (MAX_SITES, 2))), axis=0)
        promise = np.ones(len(sites))
    else:
        sample = rng.permutation(len(first.choices))[:MAX_SITES]
        sites = first.choices[sample]
        prior = np.ones(len(first.choices)) if first.prior is None else first.prior
        promise = np.square(prior[sample]) + 1e-9
    # Each site of the design stands for an equal share of the allowed area.
    area = (
        np.prod(space.span[columns] + 1)
        if first.choices is None
        else len(first.choices)
    )
    radius = np.sqrt(area / (len(blocks) * (len(points) + 1)))

    def nearness(some: Array) -> Array:
        return np.asarray(np.exp(-cdist(some, sites) / radius))

    near = nearness(sites)
    covered = nearness(np.array([problem.start[list(b.indices)] for b in blocks])).max(
        0
    )
    for point in points:
        for block in blocks:
            best = np.argmax(np.maximum(near - covered, 0) @ promise * np.sqrt(promise))
            point[list(block.indices)] = sites[best]
            covered = np.maximum(covered, near[best])
