"""The laboratory's solution, about which a new model is linearised."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, changed, is_traced, namespace, to_host
from jaxcal._compiled import Brief, held_fixed, repeat_while
from jaxcal.model.determinacy import check_channel_counts, first_calibration
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.linear_model import LinearModel
from jaxcal.model.likelihood.linearisation import Conditioner, Linearisation, Point
from jaxcal.model.likelihood.linearise import linearise
from jaxcal.model.priors import Prior

# The signal is not known yet, so the skies must set their foreground and pull on nothing else.
_SKY_WEIGHT = 1e-4
_FEWEST_STEPS, _MOST_STEPS = 3, 60
_FEWEST_BENT_STEPS = 8
# In χ²: a step that changes the sources' rows by less has found the same point.
_SETTLED = 1.0


class _Search(NamedTuple):
    accepted: Point
    trial: Point
    misfit: Array
    steps: Array
    is_moving: Array


def first_solution(forward: Forward, prior: Prior, paper: bool) -> Linearisation:
    """The rows about the solution that the sources give, with hyperparameters at their medians."""
    receiver = forward.receiver
    middle = prior.from_normal(np.zeros(len(prior.names)))
    guess = np.zeros(forward.linear_size)
    guess[forward.coefficient_span] = forward.nuisance.first_guess(forward.observation)
    if not forward.foreground.is_linear:
        # A usual sky: the first step, being bent, goes from there to one of any brightness.
        places = np.arange(guess.size)
        guess = guess + forward.means() * np.isin(places, places[forward.foreground_span])
    point = Point(*receiver.with_t_ns(middle, guess, receiver.flat_t_ns()))
    rows = Linearisation.at(forward, point, None, paper).rows
    # The systematics are held at their first guess.
    count = rows.matrix.shape[1] - forward.nuisance.size
    known = rows.known + rows.matrix[:, count:] @ guess[forward.coefficient_span]
    rows = replace(rows, matrix=rows.matrix[:, :count], known=known)
    check_channel_counts(forward, rows)
    if receiver.polynomials is not None:
        t_ns, curves = first_calibration(receiver, rows)
        linear = guess + namespace(curves).pad(curves, (0, guess.size - curves.size))
        point = Point(*receiver.with_t_ns(middle, linear, t_ns))
    conditioner = _conditioner(forward, rows, rows.t_ns(receiver.t_ns(*point))) if paper else None
    start = Linearisation.at(forward, point, conditioner, paper)
    point = to_host(held_fixed(_settled, (start, prior)))
    # The weights inside a bin depend on T_NS, so the rows are taken again at the solution.
    start = to_host(Linearisation.at(forward, point, conditioner, paper))
    # One step from a settled point has the gradient of the whole iteration.
    return start.moved(first_step(start, prior)[0], True) if is_traced(start, prior) else start


def _settled(arguments: tuple[Linearisation, Prior]) -> Point:
    """Gauss–Newton steps in T_NS and the linear terms."""
    start, prior = arguments

    def advance(search: _Search) -> _Search:
        return _advance((start.moved(search.trial, every_sky=True), prior), search)

    far = np.array(np.inf)
    first = _Search(start.point, start.point, far, np.array(0), np.array(True))
    return repeat_while(lambda search: search.is_moving, advance, first).accepted


@Brief
def _advance(arguments: tuple[Linearisation, Prior], search: _Search) -> _Search:
    """Take the next step, or halve the last if it made the fit far worse."""
    rows, prior = arguments
    ahead, misfit, change = first_step(rows, prior)
    is_good = misfit <= 2 * search.misfit + sum(each.q.size for _, each in rows.blocks)
    halfway = jax.tree.map(lambda a, b: (a + b) / 2, search.accepted, search.trial)
    accepted, trial, misfit = jax.tree.map(
        partial(jnp.where, is_good),
        (search.trial, ahead, misfit),
        (search.accepted, halfway, search.misfit),
    )
    steps = search.steps + 1
    fewest = _FEWEST_STEPS if rows.forward.foreground.is_linear else _FEWEST_BENT_STEPS
    is_settled = is_good & (change < _SETTLED) & (steps >= fewest)
    return _Search(accepted, trial, misfit, steps, ~is_settled & (steps < _MOST_STEPS))


def first_step(rows: Linearisation, prior: Prior) -> tuple[Point, Array, Array]:
    """The next point, the χ² of this one, and the χ² by which the step changes the sources."""
    parameters = rows.point.parameters
    model = _with_weak_skies(linearise(rows, prior, 0 * rows.forward.sky_freq))
    sources = model.of_sources(parameters)
    skies = model.of_skies(parameters, model.seen(jnp.zeros((rows.forward.sky_freq.size, 0))))
    solution = model.solve(parameters, sources, skies)
    t_ns, linear, _ = model.terms(solution, jnp.zeros((0, 1)))
    blocks = [block for block in (model.sources, model.skies) if block is not None]
    misfit = sum(jnp.sum((block.table[:, 0] * block.rows.weight) ** 2) for block in blocks)
    change = jnp.zeros(())
    if sources is not None:
        step = model.steps(solution, jnp.zeros((0, 1)))[0][: sources.slope.size, 0]
        change = step @ sources.curvature @ step
    ahead = jnp.asarray(parameters).at[: len(t_ns)].set(t_ns[:, 0])
    return Point(ahead, linear[:, 0]), jnp.asarray(misfit), change


def _with_weak_skies(model: LinearModel) -> LinearModel:
    if model.skies is None:
        return model
    rows = changed(model.skies.rows, weight=model.skies.rows.weight * _SKY_WEIGHT)
    return replace(model, skies=model.skies._replace(rows=rows), looseness=1 / _SKY_WEIGHT)


def _conditioner(forward: Forward, rows: Rows, t_ns: Array) -> Conditioner:
    """Makes the curves' columns orthonormal, and likewise the foreground's."""
    xp = namespace(rows, t_ns)
    weight = (rows.weight / t_ns)[:, None]

    def inverse_root(columns: Array) -> Array:
        return xp.linalg.inv(xp.linalg.qr(columns, mode="r")) if columns.size else np.eye(0)

    size = forward.shared.size
    flat = rows.matrix.shape[1]
    shared = np.diag(np.arange(size) >= flat).astype(float)
    for start, stop in ((0, forward.foreground_span.start), (forward.foreground_span.start, flat)):
        block = inverse_root(rows.matrix[:, start:stop] * weight)
        shared = shared + xp.pad(block, (start, size - stop))
    return Conditioner(shared, inverse_root(rows.own * weight[rows.first_sky_row :]))
