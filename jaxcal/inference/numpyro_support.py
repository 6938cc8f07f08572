"""A jaxcal model as part of a NumPyro model."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jaxcal.model import LogUniform, Model, Normal


def numpyro_model(
    model: Model, given: Mapping[str, Any] | None = None, site: str = "jaxcal"
) -> dict[str, Any]:
    """Call this inside a NumPyro model, to add a model's priors and marginalised likelihood.

    Each parameter is a sample site of its own name, unless it is in `given`: use that for values
    that your model samples or derives itself. Returns every parameter by name. The posterior is
    far narrower than the prior, so start the sampler at a fit's `best_fit`, with a dense mass.
    """
    import numpyro
    from numpyro import distributions

    prior, values = model.prior, dict(given or {})
    for i, (name, kind) in enumerate(zip(prior.names, prior.kinds, strict=True)):
        if name in values:
            continue
        if (table := dict(prior.tables).get(i)) is not None:
            unit = numpyro.sample(f"{name}.quantile", distributions.Uniform(0.0, 1.0))
            values[name] = numpyro.deterministic(name, table.from_unit(unit))
            continue
        start, width = prior.start[i], prior.width[i]
        if kind is Normal:
            distribution = distributions.Normal(start, width)
        elif kind is LogUniform:
            distribution = distributions.LogUniform(jnp.exp(start), jnp.exp(start + width))
        else:
            distribution = distributions.Uniform(start, start + width)
        values[name] = numpyro.sample(name, distribution)
    numpyro.factor(site, model.log_likelihood(values))
    return values
