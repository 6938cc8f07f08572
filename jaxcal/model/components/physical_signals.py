"""Signals from simulations: an emulator, or a linear basis."""

from collections.abc import Mapping
from typing import Any

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError
from jaxcal.model.components.signal import Signal
from jaxcal.model.priors import Distribution, LogUniform, Normal, Uniform
from jaxcal.physics import Emulator, SignalBasis

# Published ranges are rounded.
_SLACK = 0.01


class _Emulated:
    """An emulator as a function of named parameters."""

    __name__ = "emulator"

    def __init__(self, emulator: Emulator) -> None:
        self.emulator = emulator

    def __call__(self, freq: Array, **parameters: Array) -> Array:
        values = [parameters[name] for name in self.emulator.names]
        return self.emulator(freq, namespace(values).stack(values))

    def check_priors(self, priors: Mapping[str, Distribution]) -> None:
        """A network says nothing of what it was not trained on."""
        for name, (low, high) in self.emulator.ranges.items():
            prior: Any = priors[name]
            start, stop = (
                (prior.mean - 4 * prior.sd, prior.mean + 4 * prior.sd)
                if isinstance(prior, Normal)
                else (prior.low, prior.high)
            )
            if start < low - _SLACK * abs(low) or stop > high + _SLACK * abs(high):
                raise InputError(
                    f"the prior of {name} reaches from {start:.4g} to {stop:.4g}, but the emulator "
                    f"was trained from {low:.4g} to {high:.4g}"
                )


def emulated_signal(emulator: Emulator) -> Signal:
    """The priors span the trained ranges, and are log-uniform where the network takes a log."""
    kinds = [LogUniform if logged else Uniform for logged in emulator.logged]
    ranges = zip(emulator.ranges.items(), kinds, strict=True)
    return Signal(_Emulated(emulator), {name: kind(*ends) for (name, ends), kind in ranges})


def basis_signal(basis: SignalBasis) -> Signal:
    """The coefficients `mode.0`, `mode.1`, … have the Gaussian spread of the basis's own set."""

    def linear_basis(freq: Array, mode: Array) -> Array:
        return basis(freq, mode)

    return Signal(linear_basis, {"mode": Normal(0.0, 1.0, basis.terms)})
