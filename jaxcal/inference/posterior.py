"""Weighted samples of the parameters."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcal.errors import InputError, import_extra
from jaxcal.inference.importance.weights import effective_size
from jaxcal.inference.labels import tex_label
from jaxcal.inference.methods.weights import resampled
from jaxcal.model.priors import Distribution, Prior
from jaxcal.model.priors.distributions import limits_of

if TYPE_CHECKING:
    import anesthetic
    import getdist


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted samples: one row of `values` each, and one column for each of `names`.

    Nested sampling also gives `log_likelihood_birth`, and NUTS the `chain` of each sample.
    `priors` are the model's own, wherever the method started.

    Examples:
        >>> depth = np.average(result.posterior["A"], weights=result.posterior.weights)
    """

    names: tuple[str, ...]
    values: np.ndarray
    weights: np.ndarray
    log_likelihood: np.ndarray
    log_likelihood_birth: np.ndarray | None = None
    chain: np.ndarray | None = None
    priors: dict[str, Distribution] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise KeyError(f"no parameter {name!r}; the parameters are {list(self.names)}")
        return self.values[:, self.names.index(name)]

    def __repr__(self) -> str:
        size = f"{self.weights.size} samples, {effective_size(self.weights):.0f} effective"
        return f"Posterior({size}: {', '.join(self.names)})"

    def quantiles(self, name: str, levels: Any = (0.16, 0.5, 0.84)) -> np.ndarray:
        """Weighted quantiles of one parameter."""
        keep = self.weights > 0
        order = np.argsort(self[name][keep])
        values, weights = self[name][keep][order], self.weights[keep][order]
        return np.interp(levels, (np.cumsum(weights) - weights / 2) / weights.sum(), values)

    @property
    def labels(self) -> dict[str, str]:
        """The TeX label of each parameter, with its unit."""
        return {name: f"${tex_label(name)}$" for name in self.names}

    def prior_samples(self, count: int = 4000, seed: int = 0) -> "Posterior":
        """Draws from the model's prior, to plot beside these. Their ln L is left as zero."""
        if not self.priors:
            raise InputError("these samples do not record their prior; use model.prior.sample")
        prior = Prior(self.priors)
        normal = np.random.default_rng(seed).standard_normal((count, len(prior.names)))
        values, weights = np.asarray(prior.from_normal(normal)), np.full(count, 1 / count)
        return Posterior(prior.names, values, weights, np.zeros(count), priors=self.priors)

    def to_anesthetic(self) -> "anesthetic.Samples":
        """`NestedSamples` from nested sampling, and `MCMCSamples` from the other methods.

        A fit's nested run does not start from the prior, so use `prior_samples` and
        `Result.kl_divergence` in place of anesthetic's `prior` and `D_KL`.
        """
        import anesthetic  # Late, because it changes pandas' global settings.

        table = {"data": self.values, "columns": list(self.names), "labels": self.labels}
        table["logL"] = self.log_likelihood
        if self.log_likelihood_birth is not None:
            return anesthetic.NestedSamples(**table, logL_birth=self.log_likelihood_birth)
        samples = anesthetic.MCMCSamples(**table, weights=self.weights)
        if self.chain is not None:
            samples["chain"] = self.chain
        return samples

    def to_getdist(self) -> "getdist.MCSamples":
        """The weighted samples for GetDist, with their labels and the limits of their priors.

        GetDist allows no space, `*` or `?` in a name, so each becomes `_`.
        """
        names = {name: re.sub(r"[\s*?]", "_", name) for name in self.names}
        limits = {names[k]: limits_of(prior) for k, prior in self.priors.items() if k in names}
        return import_extra("getdist", "getdist").MCSamples(
            samples=self.values.copy(),
            weights=self.weights / self.weights.max(),
            names=list(names.values()),
            labels=list(map(tex_label, self.names)),
            ranges={name: ends for name, ends in limits.items() if ends != (None, None)},
            sampler="uncorrelated" if self.chain is None else "mcmc",
        )

    def to_arviz(self, seed: int = 0) -> Any:
        """The samples as ArviZ holds them: a `DataTree`, or before ArviZ 1 an `InferenceData`.

        NUTS keeps its chains. ArviZ has no weights, so other samples become one chain of equally
        weighted draws, as many as are effective, on which R̂ means nothing.
        """
        arviz = import_extra("arviz", "arviz")
        if self.chain is None:
            rng = np.random.default_rng(seed)
            count = round(float(effective_size(self.weights)))
            rows = rng.permutation(resampled(self.weights, count, rng))[None, :]
        else:
            rows = np.array([np.flatnonzero(self.chain == each) for each in np.unique(self.chain)])
        draws = {name: self[name][rows] for name in self.names}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})


def live_counts(log_likelihood: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """How many points were alive as each died, for deaths in rising order."""
    return np.searchsorted(np.sort(birth), log_likelihood) - np.arange(log_likelihood.size)
