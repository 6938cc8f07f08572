"""What a model is made of, for the code that fits it. None of this is public."""

import equinox as eqx

from jaxcal._arrays import Pytree, is_traced
from jaxcal.data.observation import Observation
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.direct import DirectLikelihood, Likelihood
from jaxcal.model.likelihood.fast.precompute import fast_likelihood
from jaxcal.model.priors import Prior
from jaxcal.model.settings import Settings
from jaxcal.model.systematics import Systematic


class Given(Pytree):
    """What the user gave, from which the model can be built again."""

    observation: Observation
    priors: tuple = eqx.field(static=True)
    systematics: tuple[Systematic, ...]


class Parts(Pytree):
    """`likelihood` is the fast form of `direct` where there is one, and otherwise `direct`."""

    given: Given
    direct: DirectLikelihood
    likelihood: Likelihood

    @classmethod
    def of(
        cls, given: Given, direct: DirectLikelihood, prior: Prior, settings: Settings
    ) -> "Parts":
        """With the fastest likelihood that is accurate."""
        wanted = settings.likelihood == "fast" and not is_traced(direct, prior)
        return cls(given, direct, (fast_likelihood(direct, prior) if wanted else None) or direct)

    @property
    def forward(self) -> Forward:
        """The forward model."""
        return self.direct.forward
