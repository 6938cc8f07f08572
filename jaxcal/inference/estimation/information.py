"""Roughly the Fisher matrix of the hyperparameters, where their prior is standard normal.

It scales the optimiser's steps, and gives the first proposal and the Gaussian of those that are
held. Importance weights correct for what it gets wrong, and it compiles far sooner than a Hessian.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.inference.estimation.collapse import Prepared
from jaxcal.model.forward.noise import fitted_noise
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linear_model import Solution


def information(
    prepared: Prepared, solution: Solution, leverages: Float[Array, "rows"]
) -> Float[Array, "hyper hyper"]:
    """The sum of the prior's, the widths', the noise's and the costly parameters' parts."""
    forward = prepared.rows.forward
    groups = prepared.groups
    places = np.zeros(len(prepared.prior.names), dtype=int)
    places[groups.hyper] = np.arange(groups.hyper.size)
    matrix = jnp.eye(groups.hyper.size)
    if (widths := places[forward.having(Role.WIDTH)]).size:
        matrix = matrix.at[np.ix_(widths, widths)].add(_of_widths(prepared, solution, widths))
    if forward.having(Role.NOISE).size:
        matrix = matrix + _of_noise(prepared, leverages, places)
    if (costly := places[groups.costly]).size:
        matrix = matrix.at[np.ix_(costly, costly)].add(_of_costly(prepared, costly))
    return matrix


def _of_widths(prepared: Prepared, solution: Solution, places: np.ndarray) -> Array:
    """2 Σ γ² ∂ln w ∂ln w over the terms, where γ says how far the data determine each."""

    def widths(normal: Array) -> tuple[Array, Array]:
        parameters = prepared.parameters(jnp.asarray(prepared.hyper).at[places].set(normal))
        both = jnp.concatenate(prepared.model.widths(parameters))
        return both, both

    slopes, values = jax.jacfwd(widths, has_aux=True)(prepared.hyper[places])
    slopes = slopes / jnp.maximum(values, 1e-150)[:, None]
    stages = [each.measured for each in (solution.early, solution.late) if each is not None]
    squares = jnp.concatenate(stages)[: prepared.model.order.index.size] ** 2
    if solution.skies is not None and solution.skies.own is not None:
        own = jax.lax.map(lambda terms: terms.measured, solution.skies.own)
        squares = jnp.append(squares, jnp.sum(own**2, axis=0))
    return 2 * slopes.T @ (squares[:, None] * slopes)


def _of_noise(prepared: Prepared, leverages: Array, places: np.ndarray) -> Array:
    """Each spectrum's noise is its own, so the first parameters of all are moved at once."""
    forward = prepared.rows.forward
    rows = prepared.rows.rows
    by_spectrum: dict[str, list[int]] = {name: [] for name in forward.fitted}
    for slot in forward.nuisance.slots:
        if slot.spectrum:
            by_spectrum[slot.spectrum].append(places[slot.start])
    size = prepared.hyper.size
    turns = max(map(len, by_spectrum.values()))
    index = np.array([each + [size] * (turns - len(each)) for each in by_spectrum.values()])
    moves = np.zeros((turns, size + 1))
    moves[np.arange(turns)[None, :], index] = 1.0

    def scores(steps: Array) -> Array:
        """Numbers whose slopes, squared, are a row's information."""
        parameters = prepared.parameters(prepared.hyper + steps @ moves[:, :size])
        noise = fitted_noise(forward, parameters, rows, forward.fitted)
        shared = 0 * noise.weight if noise.correlation is None else noise.correlation
        log_width = jnp.log1p(-(shared**2)) / 2 - jnp.log(jnp.maximum(noise.weight, 1e-150))
        return jnp.stack([2**0.5 * log_width, jnp.arcsin(shared)], axis=1)

    slopes = jax.jacfwd(scores)(jnp.zeros(turns))
    freedom = jnp.clip(1 - leverages, 0.0, 1.0)[:, None, None]
    products = freedom * jnp.sum(slopes[:, :, :, None] * slopes[:, :, None, :], axis=1)
    blocks = rows.by_spectrum(products).sum(axis=1)
    matrix = jnp.zeros((size + 1, size + 1)).at[index[:, :, None], index[:, None, :]].add(blocks)
    return matrix[:size, :size]


def _of_costly(prepared: Prepared, places: np.ndarray) -> Array:
    forward = prepared.rows.forward

    def in_sigma(normal: Array) -> Array:
        parameters = prepared.parameters(jnp.asarray(prepared.hyper).at[places].set(normal))
        nothing = 0 * forward.sky_freq
        predicted = forward.predict_rows(parameters, prepared.rows.point.linear, None, nothing)
        return predicted * prepared.rows.rows.weight

    slopes = jax.jacfwd(in_sigma)(prepared.hyper[places])
    return slopes.T @ slopes
