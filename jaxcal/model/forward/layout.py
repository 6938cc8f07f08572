"""Where each parameter of a model is kept, and the prior of those that are integrated out.

The sampled `parameters` are T_NS, the signal, the hyperparameters of the series, the
systematics', and then those of the sky's errors. The `linear` terms are the receiver's, the shared
foreground's, each sky's own, the sky's errors', the systematics', and T_NS if it is not sampled.
"""

from collections.abc import Callable, Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree, changed
from jaxcal._compiled import standalone
from jaxcal.data.observation import Observation
from jaxcal.model.components.foreground import Foreground
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.components.signal import Signal
from jaxcal.model.drift.component import ReceiverDrift
from jaxcal.model.forward.nuisance import Nuisance, Role
from jaxcal.model.priors import Distribution
from jaxcal.model.priors.terms import Terms
from jaxcal.model.sky_errors.choice import SkyErrors


def hyperpriors(receiver: Receiver, foreground: Foreground) -> dict[str, Distribution]:
    """The default priors of the series' hyperparameters, in order."""
    series = (*receiver.t_ns_terms, *receiver.terms, *foreground.all_terms)
    return {name: prior for terms in series for name, prior in terms.hyperpriors.items()}


class Layout(Pytree):
    """A model's components, and the spectra that they are `fitted` to, sources first."""

    observation: Observation
    receiver: Receiver
    foreground: Foreground
    nuisance: Nuisance
    signal_model: Signal = eqx.field(static=True)
    fitted: tuple[str, ...] = eqx.field(static=True)
    sky_errors: SkyErrors = eqx.field(static=True)

    @property
    def skies(self) -> tuple[str, ...]:
        """The names of the skies."""
        return tuple(self.observation.skies)

    @property
    def c_terms(self) -> int:
        """The number of sampled T_NS coefficients."""
        return self.receiver.sampled

    @property
    def signal_span(self) -> slice:
        """The signal's place among the sampled parameters."""
        return slice(self.c_terms, self.c_terms + len(self.signal_model.names))

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the sources that are fitted."""
        return self.fitted[: len(self.fitted) - len(self.skies)]

    @property
    def drift(self) -> ReceiverDrift | None:
        """The receiver's drift, which is kept among the systematics."""
        return next((s for s in self.nuisance.systematics if isinstance(s, ReceiverDrift)), None)

    def with_drift(self, drift: ReceiverDrift) -> Self:
        """With another drift of the same shape."""
        systematics = tuple(drift if s is self.drift else s for s in self.nuisance.systematics)
        return changed(self, nuisance=changed(self.nuisance, systematics=systematics))

    def drift_values(self, parameters: Array, linear: Array) -> dict[str, Array]:
        """The drift's parameters by name. Both arguments may have leading axes."""
        slots = [s for s in self.nuisance.slots if self.nuisance.systematics[s.owner] is self.drift]
        coefficients = linear[..., self.coefficient_span]
        return {
            slot.key: parameters[..., slot.start] if slot.sampled else coefficients[..., slot.span]
            for slot in slots
        }

    def having(self, *roles: Role) -> np.ndarray:
        """The positions of the sampled parameters that have any of these roles."""
        every = [Role.T_NS] * self.c_terms + [Role.SHAPE] * len(self.signal_model.names)
        every += [Role.WIDTH] * len(hyperpriors(self.receiver, self.foreground))
        every += [slot.role for slot in self.nuisance.sampled for _ in slot.names]
        every += [Role.SKY_ERROR] * self.sky_errors.parameter_count
        return np.flatnonzero([role in roles for role in every])

    def hyperparameters_of(self, series: Sequence[Terms]) -> np.ndarray:
        """The positions of the parameters that set the widths of some terms."""
        wanted = {name for terms in series for name in terms.hyperpriors}
        every = hyperpriors(self.receiver, self.foreground)
        return self.signal_span.stop + np.flatnonzero([name in wanted for name in every])

    def noise_parameters_of(self, spectra: Sequence[str]) -> np.ndarray:
        """The positions of the parameters that set the noise of some spectra."""
        wanted = set(spectra)
        return np.array([s.start for s in self.nuisance.slots if s.spectrum in wanted], dtype=int)

    @property
    def foreground_span(self) -> slice:
        """The foreground's place among the linear terms."""
        first = sum(terms.size for terms in self.receiver.terms)
        own = self.foreground.own_size
        return slice(first, first + self.foreground.size - own + len(self.skies) * own)

    @property
    def own_span(self) -> slice:
        """The place of the skies' own terms, which end the foreground's."""
        stop = self.foreground_span.stop
        return slice(stop - len(self.skies) * self.foreground.own_size, stop)

    @property
    def error_span(self) -> slice:
        """The place of the coefficients of the sky's errors among the linear terms."""
        first = self.foreground_span.stop
        return slice(first, first + sum(self.sky_errors.sizes))

    @property
    def coefficient_span(self) -> slice:
        """The place of the systematics' coefficients among the linear terms."""
        return slice(self.error_span.stop, self.error_span.stop + self.nuisance.size)

    @property
    def linear_size(self) -> int:
        """The number of linear terms."""
        return self.coefficient_span.stop + sum(terms.size for terms in self.receiver.t_ns_terms)

    @property
    def shared(self) -> np.ndarray:
        """The positions of the linear terms that have a fixed column: not a sky's own or error."""
        return np.delete(
            np.arange(self.linear_size), slice(self.own_span.start, self.error_span.stop)
        )

    @property
    def linear_names(self) -> tuple[str, ...]:
        """The names of the linear terms."""

        def names(series: tuple[Terms, ...], prefix: str = "") -> list[str]:
            return [f"{prefix}{terms.name}_{i}" for terms in series for i in range(terms.size)]

        return (
            *names(self.receiver.terms),
            *names(self.foreground.shared_terms),
            *(name for sky in self.skies for name in names(self.foreground.own_terms, f"{sky}.")),
            *self.sky_errors.linear_names,
            *(name for slot in self.nuisance.integrated for name in slot.names),
            *names(self.receiver.t_ns_terms),
        )

    def own(self, linear: Array) -> Array:
        """The skies' own terms, as [sky, term]."""
        return linear[self.own_span].reshape(len(self.skies), self.foreground.own_size)

    def foreground_terms(self, linear: Array, sky: int) -> Array:
        """The coefficients of the foreground's columns in one sky."""
        shared = linear[self.foreground_span.start : self.own_span.start]
        return jnp.concatenate([shared, self.own(linear)[sky]])

    @standalone
    def means(self) -> Array:
        """The prior mean of each linear term. The systematics' are measured from theirs."""
        return self._in_order(lambda terms: terms.mean, 0.0, np.zeros(self.nuisance.size))

    @standalone
    def widths(self, parameters: Array) -> Array:
        """The prior width of each linear term."""
        names = hyperpriors(self.receiver, self.foreground)
        values = {name: parameters[self.signal_span.stop + i] for i, name in enumerate(names)}
        of_systematics = self.nuisance.widths(self.observation, parameters)
        return self._in_order(lambda terms: terms.widths(values), 1.0, of_systematics)

    def _in_order(
        self, of_terms: Callable[[Terms], Array], of_errors: float, of_systematics: Array
    ) -> Array:
        own = [np.zeros(0), *map(of_terms, self.foreground.own_terms)]
        pieces = [
            *map(of_terms, (*self.receiver.terms, *self.foreground.shared_terms)),
            jnp.tile(jnp.concatenate(own), len(self.skies)),
            np.full(sum(self.sky_errors.sizes), of_errors),
            of_systematics,
            *map(of_terms, self.receiver.t_ns_terms),
        ]
        return jnp.concatenate(pieces)
