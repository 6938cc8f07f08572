"""Models of the 21-cm signal, with the priors of their parameters."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, Uniform, as_distribution
from jaxcal.physics import flattened_gaussian, gaussian


@dataclass(frozen=True, init=False)
class Signal:
    """Any JAX function as the signal.

    It is called as `function(freq, **parameters)` and returns kelvin. `priors` names its
    parameters and gives each `[low, high]`, `{"mean": ..., "sd": ...}` or a distribution.
    """

    function: Callable[..., Array]
    priors: tuple[tuple[str, Distribution], ...]
    _digest: str = field(default="", repr=False)

    def __init__(self, function: Callable[..., Array], priors: Mapping[str, Any]) -> None:
        if not callable(function):
            raise InputError(f"a signal needs a function, not {function!r}")
        named = tuple((k, as_distribution(f"the prior of {k}", v)) for k, v in priors.items())
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "priors", named)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters, in order."""
        return tuple(name for name, _ in self.priors)

    def __call__(self, freq: Array, values: Array) -> Array:
        """The signal for a vector of parameters."""
        return self.function(freq, **{name: values[i] for i, name in enumerate(self.names)})

    def _marked(self, digest: str) -> "Signal":
        marked = copy(self)
        object.__setattr__(marked, "_digest", digest)
        return marked


def no_signal(freq: Array) -> Array:
    """Zero everywhere."""
    return namespace(freq).zeros_like(freq)


_SHAPE = {"A": Uniform(0.05, 2.0), "nu0": Uniform(60.0, 90.0), "w": Uniform(1.0, 25.0)}
SIGNALS = {
    "flattened_gaussian": Signal(flattened_gaussian, _SHAPE | {"tau": Uniform(1.0, 40.0)}),
    "gaussian": Signal(gaussian, _SHAPE),
    "none": Signal(no_signal, {}),
}
