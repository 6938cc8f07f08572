"""What a model is made of, for the code that fits it. None of this is public."""

import equinox as eqx

from jaxcal._arrays import Pytree, is_traced
from jaxcal.data.observation import Observation
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.direct import DirectLikelihood, Likelihood
from jaxcal.model.likelihood.fast.precompute import fast_likelihood
from jaxcal.model.likelihood.linearisation import Linearisation
from jaxcal.model.priors import Prior
from jaxcal.model.settings import Settings
from jaxcal.model.systematics import Systematic


class InputHashes(dict[str, str]):
    """The SHA-256 of each file that was read. All are equal, so that any models stack."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InputHashes)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return 0


class Given(Pytree):
    """What the user gave, from which the model can be built again."""

    observation: Observation
    priors: tuple = eqx.field(static=True)
    systematics: tuple[Systematic, ...]
    input_hashes: InputHashes = eqx.field(static=True, default=InputHashes())


class Parts(Pytree):
    """`likelihood` is the fast form of `direct` where there is one, and otherwise `direct`."""

    given: Given
    direct: DirectLikelihood
    likelihood: Likelihood

    @classmethod
    def of(cls, given: Given, rows: Linearisation, prior: Prior, settings: Settings) -> "Parts":
        """With the fastest likelihood that is accurate."""
        direct = DirectLikelihood(rows)
        wanted = settings.likelihood == "fast" and not is_traced(direct, prior)
        return cls(given, direct, (fast_likelihood(direct, prior) if wanted else None) or direct)

    @property
    def forward(self) -> Forward:
        """The forward model."""
        return self.rows.forward

    @property
    def rows(self) -> Linearisation:
        """The rows, about the point at which the model is linearised."""
        return self.direct.rows
