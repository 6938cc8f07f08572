"""Finds the solution that a likelihood is anchored at."""

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, without_gradient
from jaxcal.model.determinacy import check_channel_counts, first_calibration
from jaxcal.model.forward.columns import coefficient_columns
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.direct import Anchor, DirectLikelihood, linear_rows
from jaxcal.model.likelihood.linearised import Linearised
from jaxcal.model.priors import Prior

# The signal is not known yet, so the skies must set their foreground and pull on nothing else.
_SKY_WEIGHT = 1e-4
_MOST_STEPS, _TRACED_STEPS, _MOST_HALVINGS = 30, 3, 10
# In χ²: a step that changes the rows by less has found the same point.
_SETTLED = 1.0


def find_anchor(forward: Forward, prior: Prior, paper: bool) -> DirectLikelihood:
    """The direct likelihood, anchored at the laboratory's solution."""
    receiver, middle = forward.receiver, prior.from_normal(np.zeros(len(prior.names)))
    guess = np.zeros(forward.linear_size)
    guess[forward.coefficient_span] = forward.nuisance.first_guess(forward.observation)
    parameters, linear = receiver.with_t_ns(middle, guess, receiver.flat_t_ns())
    rows = forward.rows(parameters, linear)
    check_channel_counts(forward, rows)
    if receiver.polynomials is not None:
        t_ns, curves = first_calibration(receiver, rows)
        linear = guess + namespace(curves).pad(curves, (0, linear.size - curves.size))
        parameters, linear = receiver.with_t_ns(parameters, linear, t_ns)
    t_ns = rows.t_ns(receiver.t_ns(parameters, linear))
    anchor = Anchor(parameters, linear, _conditioner(forward, rows, t_ns) if paper else None)
    no_columns = np.zeros((rows.q.size, forward.nuisance.size))
    anchor = _step(forward, prior, anchor, no_columns, paper, _SKY_WEIGHT)[0]
    # With no columns, that step took the coefficients back to their prior mean.
    anchor = Anchor(anchor.parameters, anchor.linear + guess, anchor.conditioner)
    return settled(forward, prior, anchor, paper, _SKY_WEIGHT)


def settled(
    forward: Forward, prior: Prior, anchor: Anchor, paper: bool, sky_weight: float = 1.0
) -> DirectLikelihood:
    """The direct likelihood, at the end of Gauss–Newton steps in T_NS and the linear terms."""
    nuisance = forward.nuisance

    def step(forward: Forward, prior: Prior, anchor: Anchor) -> tuple[Anchor, Array]:
        columns = coefficient_columns(forward, anchor.parameters, anchor.linear)
        return _step(forward, prior, anchor, columns, paper, sky_weight)

    if not is_traced(forward, prior, anchor):
        for _ in range(_MOST_STEPS):
            ahead, moved = step(forward, prior, anchor)
            done = is_traced(moved) or moved < _SETTLED
            anchor = _reined_in(forward, anchor, ahead) if nuisance.size and not done else ahead
            if done:
                break
    elif nuisance.size or forward.receiver.t_ns_terms:
        # One step from a settled point has the gradient of the whole iteration.
        held, anchor = without_gradient(((forward, prior), anchor))
        anchor = jax.lax.fori_loop(
            1, _TRACED_STEPS, lambda _, at: step(held[0], held[1], at)[0], anchor
        )
        anchor = step(forward, prior, without_gradient(anchor))[0]
    else:
        # With nothing linearised, the likelihood does not depend on where it is anchored.
        anchor = without_gradient(anchor)
    return anchored(forward, anchor, paper)


def anchored(
    forward: Forward, anchor: Anchor, paper: bool, columns: Array | None = None
) -> DirectLikelihood:
    """The direct likelihood about an anchor. The systematics' `columns` there may be given."""
    nuisance = forward.nuisance
    if columns is None:
        columns = coefficient_columns(forward, anchor.parameters, anchor.linear)
    if not nuisance.acting_in_full:
        rows = linear_rows(forward, anchor.parameters, anchor, columns)
        return DirectLikelihood(anchor, forward, rows, None, paper)
    moving = nuisance.acting_in_full & {slot.owner for slot in nuisance.integrated}
    return DirectLikelihood(anchor, forward, None, None if moving else columns, paper)


def followed(direct: DirectLikelihood, prior: Prior) -> Anchor:
    """The anchor, with the gradient in the inputs that `settled` may have had no need of."""
    forward, anchor = direct.forward, direct.anchor
    if not is_traced(direct) or forward.nuisance.size:
        return anchor
    no_columns = np.zeros((direct.rows(anchor.parameters).q.size, 0))
    return _step(forward, prior, anchor, no_columns, direct.paper, _SKY_WEIGHT)[0]


def _step(
    forward: Forward, prior: Prior, anchor: Anchor, columns: Array, paper: bool, sky_weight: float
) -> tuple[Anchor, Array]:
    """The next anchor, and how far it is from this one as a χ²."""
    rows = linear_rows(forward, anchor.parameters, anchor, columns)
    problem = Linearised(forward, prior, rows, anchor, paper, sky_weight)
    solution = problem.solve(anchor.parameters)
    found = solution.found
    scaled = found.step / namespace(found).where(found.scale > 0, found.scale, 1.0)
    return Anchor(*problem.best(solution), anchor.conditioner), ((scaled @ found.factor) ** 2).sum()


def _reined_in(forward: Forward, start: Anchor, end: Anchor) -> Anchor:
    """A step, halved until the sources fit little worse than before it."""
    sources = [each for each in forward.observation.sources if each.name in forward.fitted]

    def misfit(anchor: Anchor) -> float:
        with np.errstate(all="ignore"):
            q = forward.predict(anchor.parameters, anchor.linear, [each.name for each in sources])
            return sum(np.sum((each.q - q[each.name]) ** 2 / each.variance) for each in sources)

    allowed = 2 * misfit(start) + sum(each.freq.size for each in sources)
    for _ in range(_MOST_HALVINGS if sources else 0):
        if misfit(end) <= allowed:
            break
        end = jax.tree.map(lambda here, there: (here + there) / 2, start, end)
    return end


def _conditioner(forward: Forward, rows: Rows, t_ns: Array) -> Array:
    xp, flat, size = namespace(rows, t_ns), rows.matrix.shape[1], forward.shared.size
    triangle = xp.linalg.qr(rows.matrix * (rows.weight / t_ns)[:, None], mode="r")
    return xp.pad(xp.linalg.inv(triangle), (0, size - flat)) + np.diag(np.arange(size) >= flat)
