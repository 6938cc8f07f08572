"""Where each parameter of a model is kept, and the prior of those that are integrated out.

The sampled `parameters` are T_NS, the signal, the hyperparameters of the series, and then the
systematics'. The `linear` terms are the receiver's, the foreground's, the systematics', and last
T_NS if it is not sampled.
"""

from collections.abc import Callable, Mapping

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.data.observation import Observation
from jaxcal.model.components.foreground import Foreground
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.components.signal import Signal
from jaxcal.model.forward.nuisance import Nuisance, Role
from jaxcal.model.priors import Distribution
from jaxcal.model.priors.terms import Terms


def hyperpriors(receiver: Receiver, foreground: Foreground) -> dict[str, Distribution]:
    """The default priors of the series' hyperparameters, in order."""
    series = (*receiver.t_ns_terms, *receiver.terms, *foreground.terms)
    return {name: prior for terms in series for name, prior in terms.hyperpriors.items()}


class Layout(Pytree):
    """A model's components, and the spectra that they are `fitted` to, sources first."""

    observation: Observation
    receiver: Receiver
    foreground: Foreground
    nuisance: Nuisance
    signal_model: Signal = eqx.field(static=True)
    fitted: tuple[str, ...] = eqx.field(static=True)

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

    def having(self, *roles: Role) -> np.ndarray:
        """The positions of the sampled parameters that have any of these roles."""
        every = [Role.T_NS] * self.c_terms + [Role.SHAPE] * len(self.signal_model.names)
        every += [Role.WIDTH] * len(hyperpriors(self.receiver, self.foreground))
        every += [slot.role for slot in self.nuisance.sampled for _ in slot.names]
        return np.flatnonzero([role in roles for role in every])

    @property
    def foreground_hyperparameters(self) -> np.ndarray:
        """The positions of the parameters that set the widths of the foreground's terms."""
        own = hyperpriors(Receiver(), self.foreground)
        every = hyperpriors(self.receiver, self.foreground)
        return self.signal_span.stop + np.flatnonzero([name in own for name in every])

    @property
    def copies(self) -> int:
        """How many copies there are of the foreground's terms."""
        return len(self.skies) if self.foreground.own else 1

    @property
    def foreground_span(self) -> slice:
        """The foreground's place among the linear terms."""
        first = sum(terms.size for terms in self.receiver.terms)
        return slice(first, first + self.copies * self.foreground.size)

    @property
    def coefficient_span(self) -> slice:
        """The place of the systematics' coefficients among the linear terms."""
        return slice(self.foreground_span.stop, self.foreground_span.stop + self.nuisance.size)

    @property
    def linear_size(self) -> int:
        """The number of linear terms."""
        return self.coefficient_span.stop + sum(terms.size for terms in self.receiver.t_ns_terms)

    @property
    def shared(self) -> np.ndarray:
        """The positions of the linear terms that are not one sky's own."""
        every = np.arange(self.linear_size)
        return np.delete(every, self.foreground_span) if self.foreground.own else every

    @property
    def linear_names(self) -> tuple[str, ...]:
        """The names of the linear terms."""

        def names(series: tuple[Terms, ...], prefix: str = "") -> list[str]:
            return [f"{prefix}{terms.name}_{i}" for terms in series for i in range(terms.size)]

        prefixes = [f"{sky}." for sky in self.skies] if self.foreground.own else [""]
        return (
            *names(self.receiver.terms),
            *(name for prefix in prefixes for name in names(self.foreground.terms, prefix)),
            *(name for slot in self.nuisance.integrated for name in slot.names),
            *names(self.receiver.t_ns_terms),
        )

    def own(self, linear: Array) -> Array:
        """The skies' own terms, as [sky, term]."""
        if not self.foreground.own:
            return np.zeros((len(self.skies), 0))
        return linear[self.foreground_span].reshape(self.copies, -1)

    def linear(self, shared: Array, own: Array) -> Array:
        """The vector of linear terms, from its two kinds."""
        first = self.foreground_span.start
        return namespace(shared, own).concatenate([shared[:first], own.ravel(), shared[first:]])

    def means(self) -> Array:
        """The prior mean of each linear term. The systematics' are measured from theirs."""
        return self._in_order(lambda terms: terms.mean, np.zeros(self.nuisance.size))

    def widths(self, parameters: Array) -> Array:
        """The prior width of each linear term."""
        names, first = hyperpriors(self.receiver, self.foreground), self.signal_span.stop
        values: Mapping[str, Array] = {name: parameters[first + i] for i, name in enumerate(names)}
        of_systematics = self.nuisance.widths(self.observation, parameters)
        return self._in_order(lambda terms: terms.widths(values), of_systematics)

    def _in_order(self, of_terms: Callable[[Terms], Array], of_systematics: Array) -> Array:
        pieces = [
            *map(of_terms, self.receiver.terms),
            *[*map(of_terms, self.foreground.terms)] * self.copies,
            of_systematics,
            *map(of_terms, self.receiver.t_ns_terms),
        ]
        return namespace(pieces).concatenate(pieces)
