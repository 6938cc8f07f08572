"""Gaussian priors on a set of linear terms: of fixed widths, or of an inferred smoothness."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.errors import InputError
from jaxcal.gaussian import FLAT
from jaxcal.model.priors.distributions import Distribution, LogUniform, Normal, Uniform

# In kelvin. From far below any noise to the size of the constant terms.
_AMPLITUDE = LogUniform(1e-2, 1e4)
_DECAY = Uniform(0.1, 3.0)


class Terms(Pytree):
    """Independent Gaussian priors on the terms `name_0`, `name_1`, …

    To infer the widths, subclass it with `hyperpriors` and `widths`.
    """

    name: str = eqx.field(static=True)
    mean: Array
    sd: Array

    @property
    def size(self) -> int:
        """The number of terms."""
        return self.mean.shape[-1]

    @property
    def hyperpriors(self) -> Mapping[str, Distribution]:
        """The parameters that set the widths. Sets of terms that use one name share it."""
        return {}

    def widths(self, values: Mapping[str, Array]) -> Array:
        """The standard deviation of each term, given the hyperparameters."""
        return self.sd


class SmoothTerms(Terms):
    """Term k ≥ 1 has the width amplitude · exp(−decay (k − 1)), unless it is `stated`."""

    group: str = eqx.field(static=True)
    stated: Array
    #: The size of a term that stands for one kelvin of amplitude.
    unit: float = eqx.field(static=True, default=1.0)

    @property
    def hyperpriors(self) -> Mapping[str, Distribution]:
        return {f"{self.group}.amplitude": _AMPLITUDE, f"{self.group}.decay": _DECAY}

    def widths(self, values: Mapping[str, Array]) -> Array:
        amplitude, decay = values[f"{self.group}.amplitude"], values[f"{self.group}.decay"]
        inferred = self.unit * amplitude * jnp.exp(decay * (1 - np.arange(self.size)))
        return jnp.where(self.stated, self.sd, inferred)


def series_terms(
    name: str, size: int, default: Normal | None, priors: Mapping[str, Any], smooth_as: str = ""
) -> Terms:
    """The prior of a series, as the user's `priors` change it. A `default` of None is flat.

    The mean is that of the constant term. `smooth_as` names the hyperparameters, if any.
    """
    if default is None:
        return Terms(name, np.zeros(size), np.full(size, FLAT))
    whole = priors.get(name, default)
    if not isinstance(whole, Normal):
        raise InputError(f"priors.{name} must be Gaussian: {{mean = ..., sd = ...}}")
    each = [priors.get(f"{name}_{i}", Normal(0.0, whole.sd) if i else whole) for i in range(size)]
    for i, prior in enumerate(each):
        if not isinstance(prior, Normal):
            raise InputError(
                f"priors.{name}_{i} must be Gaussian, since that term is integrated out: "
                "{mean = ..., sd = ...}"
            )
    xp = namespace([(prior.mean, prior.sd) for prior in each])
    mean, sd = (xp.asarray([getattr(p, key) for p in each], dtype=float) for key in ("mean", "sd"))
    if not smooth_as:
        return Terms(name, mean, sd)
    stated = np.array([not i or f"{name}_{i}" in priors for i in range(size)])
    return SmoothTerms(name, mean, sd, smooth_as, stated)
