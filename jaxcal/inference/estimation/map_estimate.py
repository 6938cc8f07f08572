"""The MAP estimate: the peak of the posterior in all that is sampled.

Each pass linearises the model, searches for the shape, and tunes the hyperparameters. A loose
foreground, loud noise and a signal can each stand in for the others, so there are several starts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, repeat_while, scan
from jaxcal.inference.estimation.collapse import collapse_each, prepare
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.shape_search import Shapes, search
from jaxcal.inference.estimation.terms import DRAWS, draw_terms
from jaxcal.inference.estimation.tuning import Tuned, tune
from jaxcal.model import LogUniform, Prior, Uniform
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Linearisation, Point

_MOST_PASSES = 14
# In ln Z: a pass that gains less has found the peak.
_SETTLED = 0.15


class MapEstimate(NamedTuple):
    """One mode of the posterior. `hyper` and `shapes` are where the prior is standard normal.

    Attributes:
        best: The best fit.
        covariance: That of the hyperparameters, roughly.
        height: ln Z at these hyperparameters, times their prior.
    """

    best: Point
    hyper: Float[Array, "hyper"]
    covariance: Float[Array, "hyper hyper"]
    shapes: Shapes
    height: Float[Array, ""]


class _Search(NamedTuple):
    found: MapEstimate
    point: Point
    hyper: Array
    shapes: Shapes
    expected: Array
    passes: Array
    is_moving: Array


def first_start(rows: Linearisation, prior: Prior) -> tuple[Point, Array]:
    """What `find_modes` begins from when no run came before."""
    return Point(*rows.point), _loosened(rows.forward, prior)[Groups.of(rows.forward).hyper]


def find_modes(
    rows: Linearisation,
    prior: Prior,
    start: tuple[Point, Array],
    hypothesis: Array,
    has_signal: Array,
    seed: Array,
    batch: int,
) -> MapEstimate:
    """The mode uphill of each start, stacked. Each begins from a point and its hyperparameters.

    `batch` is the number of rows that `collapse_each` will be given later, so it compiles once.
    """
    forward = rows.forward
    groups = Groups.of(forward)
    errors = forward.sky_errors.most_parameters
    shapes = Shapes.at_medians(errors, groups.shape.size)

    def one_pass(state: _Search) -> _Search:
        prepared = prepare(rows.moved(state.point), prior, state.hyper, has_signal)
        free = _repeated((groups.free.size, batch), state.hyper)
        collapsed = collapse_each(prepared, free, np.array(False))
        found = search(prepared.space, collapsed, hypothesis, state.shapes, seed, state.passes)
        inner = _repeated((found.best.size, DRAWS), found.best)
        best = draw_terms(prepared, state.hyper, hypothesis, inner, seed, np.zeros(()))[0]
        tuned = Tuned(state.hyper, np.zeros(()), np.zeros((0, 0)))
        if groups.hyper.size:
            tuned = tune(prepared, hypothesis, found.mode, seed, state.passes)
        return _judged(None, state, found, best, tuned)

    def from_start(_: None, changes: Array) -> tuple[None, MapEstimate]:
        point, hyper = start[0], _changed(None, start[1], changes)
        lowest = np.array(-np.inf)
        found = MapEstimate(point, hyper, np.eye(groups.hyper.size), shapes, lowest)
        first = _Search(found, point, hyper, shapes, lowest, np.array(0), np.array(True))
        return None, repeat_while(lambda state: state.is_moving, one_pass, first).found

    return scan(from_start, None, _starts(rows, prior))[1]


def _starts(rows: Linearisation, prior: Prior) -> np.ndarray:
    """The skies' hyperparameters at their medians, with loud noise, and with a loose foreground.

    NaN keeps a hyperparameter as the last run left it.
    """
    forward = rows.forward
    groups = Groups.of(forward)
    noise = np.intersect1d(forward.noise_parameters_of(forward.skies), groups.free)
    widths = _foreground_widths(forward)
    unchanged = np.full(len(prior.names), np.nan)
    medians = unchanged.copy()
    medians[noise] = medians[widths] = 0.0
    starts = [medians]
    if noise.size:
        starts.append(medians.copy())
        starts[-1][noise] = (0.4 * prior.is_a(LogUniform) + 1.3 * prior.is_a(Uniform))[noise]
    if widths.size:
        # A start is costly with many skies, so only the first run loosens their foreground.
        starts.append(unchanged if groups.held_skies.size else medians + _loosened(forward, prior))
    return np.array(starts)[:, groups.hyper]


def _loosened(forward: Forward, prior: Prior) -> Float[np.ndarray, "parameters"]:
    """The prior's medians, but with a loose foreground, where the prior is standard normal."""
    widths = _foreground_widths(forward)
    normal = np.zeros(len(prior.names))
    normal[widths] = [-1.0 if prior.names[i].endswith(".decay") else 0.5 for i in widths]
    return normal


def _foreground_widths(forward: Forward) -> np.ndarray:
    foreground = forward.foreground
    widths = forward.hyperparameters_of(foreground.all_terms)
    return np.intersect1d(widths, Groups.of(forward).free).astype(int)


@Brief
def _changed(_: None, hyper: Array, changes: Array) -> Array:
    return jnp.where(jnp.isnan(changes), hyper, changes)


@Brief
def _repeated(sizes: tuple[int, int], vector: Array) -> Array:
    return jnp.tile(vector[: sizes[0]], (sizes[1], 1))


@Brief
def _judged(_: None, state: _Search, shapes: Shapes, best: Point, tuned: Tuned) -> _Search:
    """The search after a pass. One that ends in NaN ends the search, and is not kept."""
    height = shapes.height - state.hyper @ state.hyper / 2
    is_finite = jnp.isfinite(height) & jnp.isfinite(best.linear).all()
    found = MapEstimate(best, state.hyper, tuned.covariance, shapes, height)
    found = jax.tree.map(lambda new, old: jnp.where(is_finite, new, old), found, state.found)
    surprise = jnp.abs(height - state.expected) / (1 + 1e-9 * jnp.abs(height))
    is_settled = (tuned.gain < _SETTLED) & (surprise < 4 * _SETTLED)
    passes = state.passes + 1
    is_moving = is_finite & ~is_settled & (passes < _MOST_PASSES)
    return _Search(found, best, tuned.hyper, shapes, height + tuned.gain, passes, is_moving)
