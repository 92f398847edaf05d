"""Plans that are spread over the good places: at first, and while all results tie."""

import numpy as np
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space, indices

MAX_SITES = 1000  # of a well's allowed ones; a random sample stands for a larger map
# Each new angle turns on by the golden section, which keeps any number of them spread.
GOLDEN_TURN = 0.382
RECENT = 10  # on a plateau, most of this many latest results tie with another
MODEL_TURN = 3  # on a plateau, the model still chooses one batch in this many
SHARPNESS = 1.5  # a site's promise grows by e to this for each unit of the guess
LEVELS = 5  # at which a variable is tried for the best guess
_SHAPING = ("fractions", "plain", "angle")


def initial_design(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Return `count` spread plans. One with no well leads, where it may matter.

    Wells that have features go where these look best.
    """
    points = spread(space, count, rng, space.problem.start[None], by_guess=True)
    for point in points:
        point[:] = _with_best_guesses(space, point, rng, space.wells)
    if space.switches or space.actions or space.problem.fixed_actions:
        return np.vstack([space.without_wells(), points])
    return points


def spread(
    space: Space,
    count: int,
    rng: np.random.Generator,
    known: Array,
    by_guess: bool = False,
) -> Array:
    """Return `count` variants of the start, whose sites avoid those of `known` plans.

    Each also turns the angles, and shuts one zone of each well to learn of it. With
    `by_guess`, the wells' features count beside the quality map.
    """
    problem = space.problem
    points = np.tile(problem.start, (count, 1))
    if not count:
        return points
    families: dict[object, list[Block]] = {}
    for block in space.blocks:
        columns = list(block.indices)
        if block.kind == "site":
            sites = problem.upper[columns] if block.choices is None else block.choices
            families.setdefault((block.family, sites.tobytes()), []).append(block)
        elif block.kind == "angle":
            (n,) = columns
            turns = GOLDEN_TURN * (len(known) + np.arange(count))
            turns += space.positions(problem.start)[n]
            points[:, n] = problem.lower[n] + turns % 1 * space.span[n]
        elif block.kind == "fractions" and len(columns) > 1:
            shut = np.resize(rng.permutation(columns), count)
            points[np.arange(count), shut] = problem.lower[shut]
    for number, blocks in enumerate(families.values()):
        # In another order, or an injector would follow a producer from site to site.
        order = rng.permutation(count) if number else np.arange(count)
        _place_sites(
            space, blocks, [points[row] for row in order], rng, known, by_guess
        )
    return problem.reduced(problem.legal(points, problem.start))


def relocations(
    space: Space, plan: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return `count` variants of `plan`, each with one well begun anew elsewhere.

    Its site is drawn by the quality map, and its other variables are the best guess.
    """
    problem, points = space.problem, np.tile(plan, (count, 1))
    for point in points:
        well, site = space.placed[rng.integers(len(space.placed))]
        sites, promise, _ = _sites(space, site, rng)
        point[indices(well)] = problem.start[indices(well)]
        point[list(site.indices)] = rng.choice(sites, p=promise / promise.sum())
        point[:] = _with_best_guesses(space, point, rng, [well])
    return problem.reduced(points)


def on_plateau(space: Space, points: Array, values: Array) -> bool:
    """Return whether the `values` of `points` give no hint of where to drill.

    That is so where a field is past its economic limit, and a plan that does not pay
    is worth minus its capital. Most results then tie with another, and the best one
    ties with a plan that has all its wells elsewhere.
    """
    if not len(values):
        return False
    ties = values[-RECENT:, None] == values
    if (ties.sum(axis=1) > 1).mean() <= 0.5:
        return False
    best, *tied = space.sites(points[values == values.min()])
    if not best:
        return bool(ties.all())
    return any(best.isdisjoint(sites) for sites in tied)


def _sites(
    space: Space, site: Block, rng: np.random.Generator
) -> tuple[Array, Array, int]:
    """Return a sample of the cells of `site`, their promise, and the number of all."""
    if site.choices is None:
        problem, columns = space.problem, list(site.indices)
        low, high = problem.lower[columns], problem.upper[columns] + 1
        sites = np.unique(np.floor(rng.uniform(low, high, (MAX_SITES, 2))), axis=0)
        return sites, np.ones(len(sites)), int(np.prod(high - low))
    area = len(site.choices)
    sample = rng.permutation(area)[:MAX_SITES]
    prior = np.ones(area) if site.prior is None else site.prior
    return site.choices[sample], np.square(prior[sample]) + 1e-9, area


def _place_sites(
    space: Space,
    blocks: list[Block],
    points: list[Array],
    rng: np.random.Generator,
    known: Array,
    by_guess: bool,
) -> None:
    """In `points`, give each site of `blocks` in turn the cell that covers most.

    A cell covers the promising ones near it that no earlier or `known` plan does.
    """
    first, problem = blocks[0], space.problem
    columns = list(first.indices)
    sites, promise, area = _sites(space, first, rng)
    if by_guess and first.features:
        moved = np.tile(problem.start, (len(sites), 1))
        moved[:, columns] = sites
        guesses = _guess(first, moved)
        promise = np.sqrt(promise) * np.exp(SHARPNESS * (guesses - guesses.max()))
    # Each site of the design stands for an equal share of the allowed area.
    radius = np.sqrt(area / (len(blocks) * (len(points) + len(known))))
    near = np.exp(-cdist(sites, sites) / radius)
    taken = np.vstack([known[:, block.indices] for block in blocks])
    covered = np.exp(-cdist(taken, sites).min(axis=0) / radius)
    for point in points:
        for block in blocks:
            newly_covered = np.maximum(near - covered, 0) @ promise
            best = np.argmax(newly_covered * np.sqrt(promise))
            point[list(block.indices)] = sites[best]
            covered = np.maximum(covered, near[best])


def _with_best_guesses(
    space: Space, point: Array, rng: np.random.Generator, wells: list[list[Block]]
) -> Array:
    """Return `point` with each other variable of these `wells` at its best guess."""
    for well in wells:
        columns = [n for b in well if b.kind in _SHAPING for n in b.indices]
        for site in (block for block in well if block.features):
            for column in columns:
                levels = (np.arange(LEVELS) + rng.random()) / LEVELS
                if space.fractions[column]:
                    levels = np.array([0.0, 1.0])
                positions = np.tile(space.positions(point), (len(levels), 1))
                positions[:, column] = levels
                drilled = positions[space.switched_on(positions, well)]
                point = _best(space, site, point, space.points(drilled, point))
    return point


def _best(space: Space, site: Block, point: Array, others: Array) -> Array:
    """Return the feasible one of `others` with the best guess, or else `point`."""
    points = np.vstack([point, others])
    ranked = points[np.argsort(-_guess(site, points), kind="stable")]
    return next((row for row in ranked if space.problem.feasible(row[None])[0]), point)


def _guess(site: Block, points: Array) -> Array:
    """Return the first feature of `site` in `points`: a guess of the well's worth."""
    assert site.features
    means: Array = np.nan_to_num(site.features(points)[..., 0].mean(axis=1))
    return means.round(6)
