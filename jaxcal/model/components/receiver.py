"""The receiver's part of a model: five curves to fit, or a calibration that is held fixed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import series_length
from jaxcal.model.calibration import Calibration, Polynomials
from jaxcal.model.priors.defaults import INTEGRATED_T_NS, LINEAR
from jaxcal.model.priors.terms import Terms, series_terms
from jaxcal.model.settings import AUTO, Settings

_AUTO_TERMS = 24
# T_cos and T_sin are two parts of one wave, so they share their smoothness.
_SMOOTH_AS = {"t_unc": "t_unc", "t_cos": "t_cos_sin", "t_sin": "t_cos_sin", "t_load": "t_load"}


class Receiver(Pytree):
    """A `fixed` calibration or `polynomials` to fit; neither, for skies in kelvin.

    Attributes:
        terms: The priors of T_unc, T_cos, T_sin and T_L.
        t_ns_terms: That of T_NS if it is linearised and integrated out; otherwise it is sampled.
    """

    fixed: Calibration | None = None
    polynomials: Polynomials | None = None
    terms: tuple[Terms, ...] = ()
    t_ns_terms: tuple[Terms, ...] = ()

    @classmethod
    def fitted(
        cls, observation: Observation, settings: Settings, priors: Mapping[str, Any]
    ) -> "Receiver":
        """The receiver that the sources are to determine."""
        paper = settings.convention == "paper"
        auto_c, auto_w = settings.c_terms == AUTO, settings.w_terms == AUTO
        masks = [unflagged(each) for each in observation.sources if each.role != "validation"]
        longest = series_length(_AUTO_TERMS, masks)
        c_terms = longest if auto_c else int(settings.c_terms)
        w_terms = longest if auto_w else int(settings.w_terms)
        polynomials = Polynomials(observation.band, c_terms, w_terms, powers=paper)
        terms = []
        for name, size in polynomials.linear_terms.items():
            smooth_as = _SMOOTH_AS[name] if (auto_c if name == "t_load" else auto_w) else ""
            terms.append(
                series_terms(name, size, None if paper else LINEAR[name], priors, smooth_as)
            )
        t_ns = (series_terms("t_ns", c_terms, INTEGRATED_T_NS, priors, "t_ns"),) if auto_c else ()
        return cls(None, polynomials, tuple(terms), t_ns)

    @property
    def c_terms(self) -> int:
        """The number of T_NS coefficients that are fitted, by either means."""
        return 0 if self.polynomials is None else self.polynomials.c_terms

    @property
    def sampled(self) -> int:
        """The number of T_NS coefficients that lead the sampled parameters."""
        return 0 if self.t_ns_terms else self.c_terms

    def t_ns(self, parameters: Array, linear: Array) -> Array:
        """The coefficients of T_NS. Integrated out, they end the linear terms."""
        return linear[..., -self.c_terms :] if self.t_ns_terms else parameters[..., : self.c_terms]

    def with_t_ns(self, parameters: Array, linear: Array, t_ns: Array) -> tuple[Array, Array]:
        """Both vectors, with other coefficients of T_NS."""
        xp = namespace(parameters, linear, t_ns)
        if self.t_ns_terms:
            return parameters, xp.concatenate([linear[: -self.c_terms], t_ns])
        return xp.concatenate([t_ns, parameters[self.c_terms :]]), linear

    def calibration(self, parameters: Array, linear: Array) -> Calibration | None:
        """The calibration. Both arguments may have leading axes."""
        if self.polynomials is None:
            return self.fixed
        return self.polynomials.calibration(self.t_ns(parameters, linear), linear)

    def flat_t_ns(self) -> np.ndarray:
        """Coefficients of a T_NS of the usual size, to start from."""
        return 1000.0 * (np.arange(self.c_terms) == 0)
