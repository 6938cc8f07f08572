"""The two-ports through which a device is seen: measured ones, lines, and their inverses."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcal._arrays import Array, is_traced
from jaxcal.data.coerce import as_frequencies
from jaxcal.data.grids import describe_grid
from jaxcal.data.reflection import MeasuredReflection, scattering_matrices
from jaxcal.errors import InputError
from jaxcal.physics import Line, TwoPort


@dataclass(frozen=True, eq=False)
class MeasuredTwoPort:
    """A two-port against 50 Ω, at rising frequencies in MHz. Port 2 faces the device."""

    freq: np.ndarray
    parameters: TwoPort
    name: str = "the two-port"

    def __post_init__(self) -> None:
        object.__setattr__(self, "freq", as_frequencies(self.freq, self.name))
        if any(np.shape(part) != self.freq.shape for part in self.parameters):
            raise InputError(f"{self.name} needs S11, S12·S21 and S22 at each of its frequencies")

    def __repr__(self) -> str:
        return f"MeasuredTwoPort({self.name}: {describe_grid(self.freq)})"

    @classmethod
    def from_network(cls, network: Any) -> "MeasuredTwoPort":
        """A scikit-rf Network, renormalised to 50 Ω."""
        name = f"the Network {network.name or ''}".strip()
        freq, s = scattering_matrices(network)
        if s.shape[-1] != 2:
            raise InputError(f"{name} must have two ports, not {s.shape[-1]}")
        return cls(freq, TwoPort(s[:, 0, 0], s[:, 0, 1] * s[:, 1, 0], s[:, 1, 1]), name)

    def two_port(self, freq: np.ndarray) -> TwoPort:
        """Its parameters at other frequencies, which are splined as a reflection is."""
        known, parts = np.isfinite(self.parameters).all(axis=0), []
        for values, label in zip(self.parameters, ("S11", "S12·S21", "S22"), strict=True):
            # Unlike a reflection, these may pass 1.
            scale = max(1.0, np.abs(values[known]).max(initial=0))
            name = f"{self.name} ({label})"
            curve = MeasuredReflection(self.freq[known], np.asarray(values)[known] / scale, name)
            parts.append(scale * curve.at(freq))
        return TwoPort(*parts)


class Removed(NamedTuple):
    """A two-port that lay before the device when it was swept, and does not when it is in use."""

    path: Any


def as_path(value: Any) -> Any:
    """One entry of `through`, checked."""
    if isinstance(value, Removed):
        return Removed(as_path(value.path))
    if hasattr(value, "z0"):
        return MeasuredTwoPort.from_network(value)
    if not isinstance(value, Line | MeasuredTwoPort):
        raise InputError(
            "`through` takes a Line, a MeasuredTwoPort or a scikit-rf Network, or one of those "
            f"in Removed(...), not {value!r:.60}"
        )
    if isinstance(value, Line) and not is_traced(value):
        length, speed, ohms, loss, at = numbers = [float(number) for number in value]
        if not (np.isfinite(numbers).all() and min(length, loss) >= 0 < min(speed, ohms, at)):
            raise InputError(f"{value} is impossible: its values must be finite and positive")
        if speed > 1:
            raise InputError(f"a line's velocity_factor is at most 1, not {speed:g}")
    return value


def innermost(path: Any) -> Any:
    """The line or the measured two-port itself."""
    return innermost(path.path) if isinstance(path, Removed) else path


def on_grid(path: Any, freq: np.ndarray) -> Any:
    """The path with what was measured turned into arrays at `freq`. A line stays a line."""
    if isinstance(path, Removed):
        return Removed(on_grid(path.path, freq))
    return path.two_port(freq) if isinstance(path, MeasuredTwoPort) else path


def two_port_of(step: Any, freq: Array) -> TwoPort:
    """What a reflection is embedded in by one step of its correction."""
    if isinstance(step, Removed):
        return two_port_of(step.path, freq).inverse()
    return step if isinstance(step, TwoPort) else step.two_port(freq)
