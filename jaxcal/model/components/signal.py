"""Models of the 21-cm signal, with the priors of their parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal._compiled import Compiled, in_batches
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, Uniform, as_distribution
from jaxcal.model.priors.vectors import Vector, as_vector
from jaxcal.physics import flattened_gaussian, gaussian


@dataclass(frozen=True, init=False)
class Signal:
    """Any JAX function as the signal.

    It is called as `function(freq, **parameters)` and returns kelvin. `priors` names its
    parameters and gives each `[low, high]`, `{"mean": ..., "sd": ...}` or a distribution, which
    may be NumPyro's. A list of priors, or a distribution with a shape, makes a vector.

    `freq` is in MHz, with the shape [channel], and the result has that shape too. Absorption is
    negative. A parameter that is called `A` is reported as the depth.

    Examples:
        >>> def dip(freq, A, centre):
        ...     return -A * jnp.exp(-(((freq - centre) / 10) ** 2))
        >>> signal = jaxcal.Signal(dip, {"A": [0, 2], "centre": [60, 90]})
        >>> settings = jaxcal.Settings(signal=signal)
    """

    function: Callable[..., Array]
    priors: tuple[tuple[str, Distribution], ...]
    #: Of what a user's function computes; see `user_code`.
    digest: str = field(default="", repr=False)

    def __init__(self, function: Callable[..., Array], priors: Mapping[str, Any]) -> None:
        if not callable(function):
            raise InputError(f"a signal needs a function, not {function!r}")
        named, vectors = dict[str, Distribution](), dict[str, Vector]()
        for name, prior in priors.items():
            if (vector := as_vector(name, prior)) is None:
                named[name] = as_distribution(f"the prior of {name}", prior)
            else:
                named, vectors[name] = named | vector.priors, vector
        object.__setattr__(self, "function", _packed(function, vectors) if vectors else function)
        object.__setattr__(self, "priors", tuple(named.items()))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters, in order."""
        return tuple(name for name, _ in self.priors)

    def __call__(self, freq: Array, values: Array) -> Array:
        """The signal for a vector of parameters."""
        return self.function(freq, **{name: values[i] for i, name in enumerate(self.names)})

    @property
    def is_ready_made(self) -> bool:
        """Whether it is one of the built-in shapes, which broadcast and also take NumPy arrays."""
        return any(self.function is each.function for each in SIGNALS.values())

    def curves(self, freq: Array, values: np.ndarray) -> np.ndarray:
        """The signal for each row of `values`, on the host."""
        if self.is_ready_made:
            with np.errstate(all="ignore"):
                curves = self(np.asarray(freq)[None, :], values.T[:, :, None])
            return np.broadcast_to(curves, (len(values), freq.size))
        return in_batches(_curves.bind((self, freq)), 128, values)

    def depths(self, freq: Array, values: np.ndarray) -> np.ndarray:
        """For each row: A of a built-in shape, and otherwise the deepest absorption at `freq`."""
        if self.is_ready_made:
            return values[:, self.names.index("A")]
        return np.maximum(-self.curves(freq, values).min(axis=1), 0.0)


def _packed(function: Callable[..., Array], vectors: dict[str, Vector]) -> Callable[..., Array]:
    """The function with one argument for each sampled number."""

    @wraps(function, updated=())
    def of_numbers(freq: Array, **numbers: Array) -> Array:
        for name, vector in vectors.items():
            elements = [numbers.pop(element) for element in vector.priors]
            numbers[name] = vector.assemble(namespace(elements).stack(elements))
        return function(freq, **numbers)

    return of_numbers


@Compiled
def _curves(signal_and_freq: tuple[Signal, Array], values: Array) -> Array:
    signal, freq = signal_and_freq
    return jax.vmap(lambda row: signal(freq, row))(values)


def no_signal(freq: Array) -> Array:
    """Zero everywhere."""
    return 0.0 * freq


_SHAPE = {"A": Uniform(0.05, 2.0), "nu0": Uniform(60.0, 90.0), "w": Uniform(1.0, 25.0)}
SIGNALS = {
    "flattened_gaussian": Signal(flattened_gaussian, _SHAPE | {"tau": Uniform(1.0, 40.0)}),
    "gaussian": Signal(gaussian, _SHAPE),
    "none": Signal(no_signal, {}),
}
_PAPER_BAND = (50.0, 100.0)


def sky_band(observation: Observation) -> tuple[float, float]:
    """The frequencies that the skies cover, across which default priors are laid."""
    low, high = observation.band
    grids = [(sky.freq, unflagged(sky)) for sky in observation.skies.values()]
    if not is_traced(grids):
        used = np.concatenate([freq[mask] for freq, mask in grids])
        low, high = float(used.min()), float(used.max())
    # Flags at the ends and the centres of bins should not move the prior.
    for round_band in (observation.band, _PAPER_BAND):
        if max(abs(low - round_band[0]), abs(high - round_band[1])) < 0.05 * (high - low):
            low, high = round_band
    return low, high


def band_priors(*observations: Observation) -> dict[str, Distribution]:
    """The `normalised` convention's priors of a built-in shape: from no depth, across the skies."""
    ends = [end for observation in observations for end in sky_band(observation)]
    low = min(ends)
    high = max(ends)
    span = high - low
    return {
        "A": Uniform(0.0, 2.0),
        "nu0": Uniform(low + span / 5, high - span / 5),
        "w": Uniform(span / 50, span / 2),
    }
