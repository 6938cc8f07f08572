"""Interpolation as weights on the known values, so that it is linear in them."""

import math

from jaxcal._arrays import Array, namespace


def cubic_stencil(grid: Array, x: Array) -> tuple[Array, Array]:
    """The indices and weights, each (x, 4), of the cubic through the nearest points of a grid."""
    xp, size = namespace(grid, x), min(len(grid), 4)
    grid = xp.asarray(grid)
    first = xp.clip(xp.searchsorted(grid, x) - 2, 0, len(grid) - size)
    nodes = [grid[first + i] for i in range(size)]
    weights = [
        math.prod((x - other) / (node - other) for other in nodes if other is not node)
        for node in nodes
    ]
    return first[:, None] + xp.arange(size)[None], xp.stack(weights, axis=-1)


def periodic_stencil(grid: Array, x: Array) -> tuple[Array, Array]:
    """`cubic_stencil` for angles in degrees, on a rising grid within 0 to 360."""
    xp = namespace(grid, x)
    index, weights = cubic_stencil(xp.concatenate([grid - 360, grid, grid + 360]), x % 360)
    return index % len(grid), weights


def spline_weights(knots: Array, x: Array) -> Array:
    """The matrix (x, knots) that evaluates the not-a-knot cubic spline through any values."""
    xp, size = namespace(knots, x), len(knots)
    knots, eye = xp.asarray(knots), xp.eye(size)
    if size == 1:
        return xp.ones((len(x), 1))
    if size < 4:
        return cubic_stencil(knots, x)[1]
    step = xp.diff(knots)[:, None]
    slopes = xp.diff(eye, axis=0) / step
    smooth = step[:-1] * eye[:-2] + 2 * (step[:-1] + step[1:]) * eye[1:-1] + step[1:] * eye[2:]
    jumps = xp.diff(slopes, axis=0)
    curvature = xp.linalg.solve(
        xp.concatenate([smooth, jumps[:1], jumps[-1:]]),
        xp.concatenate([6 * jumps, xp.zeros((2, size))]),
    )
    left = xp.clip(xp.searchsorted(knots, x) - 1, 0, size - 2)
    after = (x - knots[left])[:, None] / step[left]
    before = 1 - after
    bend = (before**3 - before) * curvature[left] + (after**3 - after) * curvature[left + 1]
    return before * eye[left] + after * eye[left + 1] + bend * step[left] ** 2 / 6
