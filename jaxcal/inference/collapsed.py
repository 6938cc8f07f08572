"""The likelihood of the sky's shape alone, with T_NS integrated out as well.

The posterior of T_NS is very nearly Gaussian, so about a good fit the whole calibration is one
linear model. What is left is a quadratic form in the change m of the predicted sky, in σ:

    ln L = constant + slope · m − ½ (|m|² − |mᵀ absorbed|²)
"""

import math
from dataclasses import dataclass

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import in_batches, mapped
from jaxcal.model import Model, Prior, Signal
from jaxcal.model.forward import Forward
from jaxcal.model.gauss_newton import Expansion

# Models of different orders then share one compiled sampler.
_WIDTH_STEP = 48


def searched_index(model: Model) -> np.ndarray:
    """The sampled parameters whose posterior may have several modes."""
    forward, every = model._forward, np.arange(len(model.names))
    spans = [forward.signal_span] + [
        slot.span
        for slot in forward.nuisance.slots
        if slot.sampled and slot.owner in forward.nuisance.searched
    ]
    return np.concatenate([every[span] for span in spans])


def can_collapse(model: Model) -> bool:
    """Whether the searched parameters change the predicted sky, and nothing else."""
    nuisance = model._forward.nuisance
    has_sky = model.observation.sky is not None
    return (
        has_sky
        and searched_index(model).size > 0
        and all(
            nuisance.systematics[slot.owner].sources == ("sky",) and slot.sampled
            for slot in nuisance.slots
            if slot.owner in nuisance.searched
        )
    )


class SignalOnSky(eqx.Module):
    """The signal at the sky's frequencies, as a function of its parameters."""

    signal: Signal = eqx.field(static=True)
    freq: Array

    def __call__(self, values: Array) -> Array:
        return self.signal(self.freq, values)


class _PredictedSky(eqx.Module):
    forward: Forward
    parameters: Array
    linear: Array
    index: Array

    def __call__(self, values: Array) -> Array:
        parameters = jnp.asarray(self.parameters).at[self.index].set(values)
        return self.forward.predict(parameters, self.linear, ["sky"])["sky"]


class _Change(eqx.Module):
    """The change of the predicted sky in σ, at a point of the unit cube."""

    prior: Prior
    sky: SignalOnSky | _PredictedSky
    reference: Array
    weight: Array

    def __call__(self, cube: Array) -> Array:
        return (self.sky(self.prior.from_cube(cube)) - self.reference) * self.weight


class CollapsedLikelihood(eqx.Module):
    """ln L on the unit cube of the searched parameters, up to a constant."""

    change: _Change
    slope: Array
    absorbed: Array

    def __call__(self, cube: Array) -> Array:
        change = self.change(cube)
        own = jnp.sum((self.slope - change / 2) * change)
        return own + jnp.sum((change @ self.absorbed) ** 2) / 2


@dataclass(frozen=True)
class Collapse:
    """The collapsed likelihood, and the Gaussian of T_NS that goes with each of its points."""

    likelihood: CollapsedLikelihood
    index: np.ndarray
    parameters: np.ndarray
    expansion: Expansion
    sky_rows: slice
    c_terms: int

    @classmethod
    def at(cls, model: Model, parameters: np.ndarray) -> "Collapse":
        """Linearise about some sampled parameters."""
        forward, index = model._forward, searched_index(model)
        problem, t_ns = model._least_squares(parameters), parameters[: forward.c_terms]
        design, expansion = problem.design, problem.expand(problem.at_t_ns(t_ns))
        rows = slice(design.first_sky_row, design.q.size)

        sky: SignalOnSky | _PredictedSky
        if index.size == len(forward.signal_model.names):
            sky = SignalOnSky(forward.signal_model, forward.sky_freq)
            reference = forward.signal(parameters)
            weight = design.sky_gain * (design.weight / design.t_ns(t_ns))[rows]
        else:
            linear = model._direct.anchor.linear
            sky, weight = _PredictedSky(forward, parameters, linear, index), design.weight[rows]
            reference = forward.predict(parameters, linear, ["sky"])["sky"]

        absorbed = np.asarray(expansion.orthogonal[rows])
        slope = expansion.residual[rows] - absorbed @ expansion.pull
        if absorbed.shape[1] > len(absorbed):
            absorbed = np.linalg.qr(absorbed.T).R.T
        absorbed = np.pad(absorbed, ((0, 0), (0, -absorbed.shape[1] % _WIDTH_STEP)))
        change = _Change(model.prior._subset(index), sky, reference, weight)
        likelihood = to_host(CollapsedLikelihood(change, slope, absorbed))
        return cls(likelihood, index, parameters, expansion, rows, forward.c_terms)

    def complete(self, cube: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All the sampled parameters at points of the cube, and the log density of their T_NS.

        `normal` has a standard normal for each T_NS coefficient; zeros give the mean.
        """
        change, expansion, count = self.likelihood.change, self.expansion, self.c_terms
        points = np.tile(self.parameters, (len(cube), 1))
        points[:, self.index] = change.prior.from_cube(cube)
        if not count:
            return points, np.zeros(len(cube))
        response = (
            in_batches(mapped.bind(change), 1024, cube)
            @ expansion.orthogonal[self.sky_rows, -count:]
        )
        pull = expansion.pull[-count:] - response + normal
        triangle = expansion.triangle[-count:, -count:]
        points[:, :count] = expansion.point[-count:] + np.linalg.solve(triangle, pull.T).T
        log_peak = np.sum(np.log(np.abs(np.diag(triangle)))) - count * math.log(2 * math.pi) / 2
        return points, log_peak - np.sum(normal**2, axis=1) / 2
