"""An experiment's likelihood of any signal, with all else integrated out."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array, Pytree, is_traced
from jaxcal._compiled import Compiled
from jaxcal.data.grids import describe_grid
from jaxcal.errors import InputError

#: With fewer effective draws than this, ln L has a sampling error of over 0.25.
FEWEST_DRAWS = 16


class SignalLikelihood(Pytree):
    """Call it with a signal in kelvin at `freq` (MHz), for ln L less that of no signal.

    It works under `jit`, `vmap` and `grad`, and takes many signals as rows. It is a mixture of
    Gaussians, one for each draw m of the hyperparameters and of the hypothesis about the sky's
    error. With x = signal @ `basis` − `centres`[m],

        L = Σ exp(`values`[m] + `slopes`[m] · x − ½ |`roots`[m] x|²)

    `is_drawn` is false for a component that is exact, since it had nothing to draw.
    """

    freq: Float[Array, "freq"]
    basis: Float[Array, "freq n"]
    centres: Float[Array, "components n"]
    values: Float[Array, "components"]
    slopes: Float[Array, "components n"]
    roots: Float[Array, "components n n"]
    is_drawn: Bool[Array, "components"]

    def __call__(self, signal: Float[Array, "... freq"]) -> Float[Array, "..."]:
        return _log_likelihood(self, self._checked(signal))

    def terms(self, signal: Float[Array, "... freq"]) -> Float[Array, "... components"]:
        """The logarithm of each component's part of L."""
        return _terms(self, self._checked(signal))

    def effective_draws(self, signal: Float[Array, "... freq"]) -> Float[Array, "..."]:
        """How many draws ln L rests on. Its sampling error is about one over the root of this."""
        return _effective_draws(self, self._checked(signal))

    def _checked(self, signal: Any) -> Array:
        signal = jnp.asarray(signal, dtype=float)
        if signal.shape[-1:] != self.freq.shape:
            raise InputError(
                f"the signal needs a value in kelvin at each of the likelihood's {self.freq.size} "
                f"frequencies, `freq`, but has the shape {signal.shape}"
            )
        return signal

    def __repr__(self) -> str:
        grid = "traced" if is_traced(self) else describe_grid(np.asarray(self.freq))
        return f"SignalLikelihood({grid}, {self.values.size} components)"


@Compiled
def _terms(likelihood: SignalLikelihood, signal: Array) -> Array:
    coordinates = signal.reshape(-1, signal.shape[-1]) @ likelihood.basis

    def one(component: tuple[Array, Array, Array, Array]) -> Array:
        centre, value, slope, root = component
        x = coordinates - centre[None]
        return value + x @ slope - jnp.sum((x @ root.T) ** 2, axis=1) / 2

    # In turn, so that many signals need little memory.
    components = likelihood.centres, likelihood.values, likelihood.slopes, likelihood.roots
    return jax.lax.map(one, components).T.reshape(*signal.shape[:-1], -1)


@Compiled
def _log_likelihood(likelihood: SignalLikelihood, signal: Array) -> Array:
    return jax.nn.logsumexp(_terms(likelihood, signal), axis=-1)


@Compiled
def _effective_draws(likelihood: SignalLikelihood, signal: Array) -> Array:
    shares = jax.nn.softmax(_terms(likelihood, signal), axis=-1)
    return 1 / (shares**2 @ likelihood.is_drawn.astype(float))
