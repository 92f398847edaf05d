"""Draws the candidates from which a batch is chosen: new, feasible, and promising."""

from collections.abc import Callable, Container

import numpy as np

from everest_spsa.search.problem import Array, Block, Indices
from everest_spsa.search.space import Space, indices

# A round draws enough probes to try each variable several times, within limits that
# keep a batch's time under a second, and more for a large batch.
PROBES_PER_VARIABLE, MIN_PROBES, MAX_PROBES, PROBES_PER_PICK = 5, 80, 300, 10
REFININGS = 2  # further rounds, which combine good moves of several wells
LEADERS = 6  # the best candidates so far, around which such a round is drawn
SHORTLIST = 120  # the best candidates, which a batch is chosen among; more if large
# The rules are slow for wells with a path. So they judge only the leading candidates,
# JUDGED at a time, and as many random ones in each round, of which some are repaired.
JUDGED, REPAIRS = 16, 8
MAX_WALK = 30  # rounds of a random walk, before the space is taken to be spent
# A probe's radius is log-uniform from these shares of the range up to all of it. A
# smaller move would change the NPV by less than the simulator's own noise.
SMALLEST = {"site": 0.03, "fractions": 0.12, "plain": 0.01, "date": 0.02, "angle": 0.02}
SMALLEST_OF_A_WELL = 0.06  # for any but the site, where the model has the features
LINE_SEARCH = 0.5 ** np.arange(1, 6)  # the paper's five halvings
GRADIENT_REACH = 0.01  # of the range, for the central differences on a real variable
SECOND_MOVE = 0.15  # the share of probes that also drop, convert or reorder a well
IN_COMMON = 0.2  # the share of probes whose new rate, length or depth all wells take


class Candidates:
    """Draws plans that drill, or else plans that do not, as `drills` says.

    `evaluated` holds the `Problem.key` of each point that is not to be drawn.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        evaluated: Container[bytes],
        drills: bool,
    ) -> None:
        self._space, self._problem = space, space.problem
        self._moves, self._rng = Moves(space, rng, drills), rng
        self._evaluated, self._drills = evaluated, drills

    def draw(
        self,
        best: Array,
        other: Array,
        batch_size: int,
        acquisition: Callable[[Array], Array],
        mean: Callable[[Array], Array],
    ) -> Array:
        """Return the most promising new points, the best first; none if none is left.

        Args:
            best: The point to draw around.
            other: The best plan of the other track, whose actions are tried too.
            batch_size: How many will be chosen.
            acquisition: Rates points; higher is better.
            mean: The model's loss at positions, down whose gradient steps are drawn.
        """
        space, moves = self._space, self._moves
        count = min(max(PROBES_PER_VARIABLE * best.size, MIN_PROBES), MAX_PROBES)
        count += PROBES_PER_PICK * batch_size
        origin = space.positions(best)
        parts = [moves.probes(np.tile(origin, (count, 1))), moves.steps(origin, mean)]
        parts.append(space.positions(space.without_each_part(best)))
        borrowed = best
        if len(space.tracks) > 1:
            borrowed = np.where(space.acting, other, best)
            around = np.tile(space.positions(borrowed), (count // 4, 1))
            parts += [around[:1], moves.probes(around)]
        drawn = np.vstack(parts)
        points = self._new(self._isolating_actions(drawn, best, borrowed))
        if len(self._feasible(points, batch_size)) < batch_size:
            points = self._further_points(self.usable(points), drawn, best, batch_size)
        if not len(points):
            return points
        values = acquisition(points)
        for _ in range(REFININGS):
            leaders = self._feasible(points[np.argsort(-values)], LEADERS)
            around = space.positions(leaders[np.arange(count) % len(leaders)])
            drawn = moves.probes(around)
            new = self._new(self._isolating_actions(drawn, best, borrowed), points)
            points = np.vstack([points, new])
            values = np.append(values, acquisition(new))
        return self._shortlist(points[np.argsort(-values)], batch_size)

    def screened(self, ranked: Array, drawn: Array, batch_size: int) -> Array:
        """Return the shortlist of a coarse model's `ranked` plans; `drawn` if none."""
        points = self._shortlist(ranked, batch_size)
        return points if len(points) else drawn

    def _shortlist(self, ranked: Array, batch_size: int) -> Array:
        """Return those of the points, `ranked` best first, to choose a batch among."""
        return self._feasible(self._new(ranked), SHORTLIST + 2 * batch_size)

    def usable(self, points: Array, drawn: Array | None = None) -> Array:
        """Return those of `points` that are feasible, new, and not among `drawn`."""
        new = self._new(points, drawn)
        return new[self._problem.feasible(new)] if len(new) else new

    def _new(self, points: Array, drawn: Array | None = None) -> Array:
        """Return those of `points` that are of this track, new, and not `drawn`."""
        seen = set() if drawn is None else set(self._problem.keys(drawn))
        points = points[self._space.drills(points) == self._drills]
        rows = []
        for row, key in enumerate(self._problem.keys(points)):
            if key not in seen and key not in self._evaluated:
                seen.add(key)
                rows.append(row)
        return np.asarray(points[rows])

    def _feasible(self, points: Array, count: int) -> Array:
        """Return the first `count` feasible ones of `points`."""
        found = points[:0]
        while len(points) and len(found) < count:
            part, points = np.split(points, [JUDGED])
            found = np.vstack([found, part[self._problem.feasible(part)]])
        return found[:count]

    def _isolating_actions(
        self, positions: Array, best: Array, borrowed: Array
    ) -> Array:
        """Return the points at `positions`, less those in which an action rides along.

        An action that neither `best` nor `borrowed` takes must be a point's only change
        to them, besides switching actions off. Its result then says what it is worth.
        """
        space, points = self._space, self._points(positions, best)
        taken = space.taken(np.array([best, borrowed])).any(axis=0)
        adds_action = (space.taken(points) & ~taken).any(axis=1)
        switched_off = space.acting & (points == space.off)
        changed = (points != best) & (points != borrowed) & ~switched_off
        groups = sum(changed[:, indices(group)].any(axis=1) for group in space.groups)
        return np.asarray(points[~adds_action | (groups == 1)])

    def _points(self, positions: Array, best: Array) -> Array:
        """Return the points at `positions`, which were drawn around `best`.

        A few infeasible ones are repaired, since no random point keeps an equality.
        """
        problem, points = self._problem, self._space.points(positions, best)
        rows = self._rng.permutation(len(points))[:JUDGED]
        rows = rows[~problem.feasible(points[rows])][:REPAIRS]
        if len(rows):
            repaired = problem.legal(points[rows], best)
            points[rows] = problem.reduced(self._space.on_choices(repaired, best))
        return points

    def _further_points(
        self, points: Array, drawn: Array, best: Array, size: int
    ) -> Array:
        """Return `points` and further points, until there are `size` or none is left.

        They come from a list of a small space, or else from a random walk that starts
        at the positions `drawn` around `best`.
        """
        if (listing := self._space.listing()) is not None:
            left = self._rng.permutation(self.usable(listing, points))
            return np.vstack([points, left[: SHORTLIST + size]])
        for _ in range(MAX_WALK + size):
            drawn = self._moves.probes(np.clip(drawn, 0, 1))
            points = np.vstack([points, self.usable(self._points(drawn, best), points)])
            if len(points) >= size:
                break
        return points


class Moves:
    """Draws candidates as positions in the unit cube.

    Unless it `drills`, it moves only the actions on existing wells.
    """

    def __init__(
        self, space: Space, rng: np.random.Generator, drills: bool = True
    ) -> None:
        self._space, self._rng, self._drills = space, rng, drills
        self._groups = [*space.wells, *space.actions] if drills else space.actions
        self._unit = np.where(space.problem.integer, 1 / space.span, 0)
        self._featured = {block.group for block in space.blocks if block.features}

    def probes(self, origins: Array) -> Array:
        """Return each row of `origins` with one block perturbed, or one whole group."""
        rng, groups, space = self._rng, self._groups, self._space
        probes = origins.copy()
        owner = rng.integers(len(groups), size=len(origins))  # each row's group
        if self._drills and space.actions:  # the wells get at least half
            owner[::2] = rng.integers(len(space.wells), size=len(owner[::2]))
        for number, group in enumerate(groups):
            rows = np.flatnonzero(owner == number)
            turn = rng.integers(len(group) + 1, size=len(rows))
            for place, block in enumerate(group):
                moved = rows[(turn == place) | (turn == len(group))]
                cells = np.ix_(moved, block.indices)
                probes[cells] = self._perturbed(block, probes[cells])
        if not space.only_placement:
            self._discrete_moves(origins, probes, owner)
        if self._drills:
            self._share_values(origins, probes, owner)
        return probes

    def _perturbed(self, block: Block, positions: Array) -> Array:
        """Return new values of `block` for its `positions`, which are a row each."""
        if block.kind in ("switch", "choice"):
            return self._other_value(block, positions)
        moved = positions + self._offsets(block, len(positions))
        half = len(moved) // 2
        if block.kind == "angle":
            moved %= 1
        elif block.kind == "site":
            moved[:half] = self._jumps(block, half)
        elif block.off is not None and len(block.indices) == 1:
            # An action tells most far from "off", so favour the bounds.
            moved[:half, 0] = self._rng.uniform(-0.3, 1.3, half)
        return moved

    def _share_values(self, origins: Array, probes: Array, owner: Indices) -> None:
        """In some `probes`, give all like wells the new plain values of `owner`."""
        wells = self._space.wells
        plain = [indices([b for b in well if b.kind == "plain"]) for well in wells]
        for number, source in enumerate(plain):
            family = wells[number][0].family
            alike = [
                columns
                for well, columns in zip(wells, plain, strict=True)
                if len(columns) == len(source) and well[0].family == family
            ]
            if source and family and len(alike) > 1:
                chosen = (owner == number) & (self._rng.random(len(owner)) < IN_COMMON)
                changed = chosen[:, None] & (probes[:, source] != origins[:, source])
                for target in alike:
                    new = np.where(changed, probes[:, source], probes[:, target])
                    probes[:, target] = new

    def _other_value(self, block: Block, positions: Array) -> Array:
        """Return another value of the switch or choice `block` than `positions`."""
        span = int(self._space.span[block.indices[0]])
        shift = self._rng.integers(1, span + 1, size=positions.shape)
        return np.asarray((np.rint(positions * span) + shift) % (span + 1) / span)

    def _discrete_moves(self, origins: Array, probes: Array, owner: Indices) -> None:
        """In `probes`, switch on each row's `owner`, and at times change another.

        One well can then take another's place or its turn on the rig in one step.
        """
        rng, groups = self._rng, self._groups
        second = rng.integers(len(groups), size=len(probes))
        second[(rng.random(len(probes)) > SECOND_MOVE) | (second == owner)] = -1
        dates = {
            n: b.indices[0] for n, g in enumerate(groups) for b in g if b.kind == "date"
        }
        for number, group in enumerate(groups):
            rows = np.flatnonzero(second == number)
            discrete = [b for b in group if b.kind in ("switch", "choice", "date")]
            turn = rng.integers(max(len(discrete), 1), size=len(rows))
            for place, block in enumerate(discrete):
                moved, column = rows[turn == place], block.indices[0]
                if block.kind == "date":
                    other = np.array([dates.get(n, column) for n in owner[moved]], int)
                    probes[moved, column] = origins[moved, other]
                    probes[moved, other] = origins[moved, column]
                else:
                    probes[moved, column] = self._other_value(
                        block, probes[moved, column]
                    )
                if block.kind == "switch":
                    probes[(owner == number) & (origins[:, column] < 0.5), column] = 1

    def _offsets(self, block: Block, count: int) -> Array:
        """Return `count` rows of c * Delta: random signs on some of `block`."""
        rng, size = self._rng, len(block.indices)
        unit = self._unit[list(block.indices)]
        smallest = SMALLEST[block.kind]
        if block.group in self._featured and block.kind != "site":
            smallest = max(smallest, SMALLEST_OF_A_WELL)
        smallest = min(smallest, unit.min() / 2 or 1)
        radius = smallest ** rng.random((count, 1))
        radius = radius * rng.uniform(0.5, 1.5, (count, size))
        # The number of variables that move is log-uniform too, and at least one.
        density = float(size) ** -rng.random((count, 1)) - 0.5 / size
        chosen = rng.random((count, size)) < density
        chosen[np.arange(count), rng.integers(size, size=count)] = True
        signs = 2.0 * rng.integers(2, size=(count, size)) - 1
        return np.asarray(signs * chosen * np.maximum(radius, unit))

    def _jumps(self, block: Block, count: int) -> Array:
        """Return `count` positions of the site `block`, from all over the map."""
        if block.choices is None:
            return self._rng.random((count, len(block.indices)))
        columns = list(block.indices)
        sites = block.choices[self._rng.integers(len(block.choices), size=count)]
        return (sites - self._space.problem.lower[columns]) / self._space.span[columns]

    def steps(self, origin: Array, surface: Callable[[Array], Array]) -> Array:
        """Return steps of halving length from `origin`, down the slope of `surface`."""
        reach = np.diag(np.maximum(self._unit, GRADIENT_REACH))
        ahead, behind = np.split(surface(origin + np.vstack([reach, -reach])), 2)
        gradient = (ahead - behind) / np.diag(reach)
        gradient[np.where(gradient > 0, origin <= 0, origin >= 1)] = 0
        if not self._drills:
            gradient[~self._space.acting] = 0
        norm = np.abs(gradient).max()
        if norm < 1e-9:
            return np.empty((0, origin.size))
        return np.asarray(origin - np.outer(LINE_SEARCH, gradient / norm))
