"""The geometry of wellbores: doglegs, arcs, and the way down from the surface.

A path is an array of points (east, north, depth), straight between them.
"""

import math

import numpy as np

from forward_models.reservoir.grid import Array

DOGLEG_METRES = 30.48  # dogleg severity is in degrees over this length
DOWN = np.array([0.0, 0.0, 1.0])
ARC_STEP = math.radians(4)  # an arc is drawn as chords that each turn this far at most
# Chords cut a little inside their arc, so arcs are drawn this much wider than allowed.
ARC_MARGIN = 1.01
_SOLVER_STEPS, _BISECTIONS = 60, 12


def along(points: Array) -> Array:
    """Return the length along a path up to each of its `points`."""
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def at(points: Array, lengths: Array) -> Array:
    """Return the points at `lengths` along the path `points`."""
    measured = along(points)
    return np.column_stack([np.interp(lengths, measured, axis) for axis in points.T])


def between(points: Array, first: float, last: float) -> Array:
    """Return the part of the path `points` from the length `first` to `last`."""
    measured = along(points)
    inner = measured[(measured > first + 1e-9) & (measured < last - 1e-9)]
    return at(points, np.array([first, *inner, last]))


def radius(dogleg: float, metres: float) -> float:
    """Return the radius of a curve of severity `dogleg`, in a unit of `metres`."""
    return DOGLEG_METRES / metres / math.radians(dogleg)


def doglegs(points: Array, metres: float) -> Array:
    """Return the severity at each corner: its angle over half of its two sides."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    units = steps / lengths[:, None]
    chords = np.linalg.norm(np.diff(units, axis=0), axis=1)
    angles = 2 * np.arcsin(np.minimum(chords / 2, 1))
    turns = np.degrees(angles) / ((lengths[1:] + lengths[:-1]) / 2)
    return np.asarray(turns * DOGLEG_METRES / metres)


def severity(points: Array, metres: float) -> float:
    """Return the greatest dogleg of `points`, which are in a unit of `metres`."""
    return float(doglegs(points, metres).max(initial=0))


def unit(vector: Array) -> Array:
    return vector / math.sqrt(vector @ vector)


def _angle(one: Array, other: Array) -> float:
    return math.acos(min(max(float(one @ other), -1), 1))


def _arc(start: Array, heading: Array, towards: Array, size: float) -> Array:
    """Return an arc of radius `size` that turns from `heading` to `towards`."""
    angle = _angle(heading, towards)
    if angle < 1e-6:
        return start[None]
    side = unit(towards - heading * math.cos(angle))
    turns = np.linspace(0, angle, math.ceil(angle / ARC_STEP) + 1)[:, None]
    offsets = np.sin(turns) * heading + (1 - np.cos(turns)) * side
    return np.asarray(start + size * offsets)


def from_above(heel: Array, heading: Array, size: float) -> Array:
    """Return the path to `heel` from a free surface location: down, then one arc.

    The arc has the radius `size`, or less where the heel is too shallow for that.
    """
    angle = min(_angle(DOWN, heading), math.pi - 1e-3)
    drop = math.sin(min(angle, math.pi / 2))
    size = min(size * ARC_MARGIN, heel[2] / max(drop, 1e-9))
    is_upward = angle >= math.pi - 2e-3
    arc = heel[None] if is_upward else _arc(np.zeros(3), DOWN, heading, size)
    arc = arc + heel - arc[-1]
    return distinct(np.vstack([arc[0] * [1, 1, 0], arc]))


def from_platform(kick_off: Array, heel: Array, heading: Array, size: float) -> Array:
    """Return the path to `heel`: down to `kick_off`, then curve, hold and curve.

    The curves have the radius `size`, or the greatest one that gets there.
    """
    fits = size * ARC_MARGIN
    hold = _hold(kick_off, heel, heading, fits)
    if hold is None:
        fits, fails = 0.0, fits
        for _ in range(_BISECTIONS):
            trial = (fits + fails) / 2
            direction = _hold(kick_off, heel, heading, trial)
            if direction is None:
                fails = trial
            else:
                fits, hold = trial, direction
    middle = [kick_off, heel]
    if hold is not None:
        landing = _arc(np.zeros(3), hold, heading, fits)
        middle = [_arc(kick_off, DOWN, hold, fits), landing + heel - landing[-1]]
    return distinct(np.vstack([kick_off * [1, 1, 0], *middle]))


def _hold(start: Array, end: Array, heading: Array, size: float) -> Array | None:
    """Return the direction of the straight part between two curves, if it fits.

    Each curve lies in the corner between its two tangents, and takes size * tan(a / 2)
    of either, where a is its turn (Sawaryn and Thorogood 2005, SPE 84246).
    """
    direction = unit(end - start)
    for _ in range(_SOLVER_STEPS):
        first, second = (
            size * math.tan(min(_angle(tangent, direction), 3.1) / 2)
            for tangent in (DOWN, heading)
        )
        corners = (end - second * heading) - (start + first * DOWN)
        change = unit(corners) - direction
        if change @ change < 1e-16:
            return direction if corners @ direction >= first + second else None
        direction = unit(direction + 0.7 * change)
    return None


def distinct(points: Array) -> Array:
    """Return `points` without those that equal the next one but for rounding."""
    apart = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-3
    return np.asarray(points[np.append(apart, True)])


def distance(one: Array, other: Array) -> float:
    """Return the least distance between two sets of segments, as [n, end, axis].

    This is the clamped closest-point solution (Ericson 2005, section 5.1.9).
    """
    u, v = (one[:, 1] - one[:, 0])[:, None], (other[:, 1] - other[:, 0])[None]
    w = one[:, None, 0] - other[None, :, 0]
    uu, vv, uv, uw, vw = (
        (a * b).sum(axis=2) for a, b in ((u, u), (v, v), (u, v), (u, w), (v, w))
    )
    uu, vv = np.maximum(uu, 1e-12), np.maximum(vv, 1e-12)
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv**2, 1e-12), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    return float(np.linalg.norm(w + s[..., None] * u - t[..., None] * v, axis=2).min())


def segments(points: Array) -> Array:
    """Return the segments between `points`, as [n, end, axis]."""
    return np.stack([points[:-1], points[1:]], axis=1)
