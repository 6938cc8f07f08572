"""A trained globalemu network (Bevins et al. 2021), as a function of frequency."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, special
from jaxcal.errors import InputError

LINE_MHZ = 1420.406
_INSTEAD_OF_ZERO = 1e-6
_SELU = 1.0507009873554805
_SELU_ALPHA = 1.6732632423543772

# By their names in Keras, and with its default constants.
ACTIVATIONS: dict[str, Callable[[Any, Array], Array]] = {
    "linear": lambda xp, x: x,
    "tanh": lambda xp, x: xp.tanh(x),
    "relu": lambda xp, x: xp.maximum(x, 0),
    "sigmoid": lambda xp, x: (1 + xp.tanh(x / 2)) / 2,
    "softplus": lambda xp, x: xp.logaddexp(x, 0),
    "softsign": lambda xp, x: x / (1 + xp.abs(x)),
    "elu": lambda xp, x: xp.maximum(x, 0) + xp.expm1(xp.minimum(x, 0)),
    "silu": lambda xp, x: x * (1 + xp.tanh(x / 2)) / 2,
    "selu": lambda xp, x: _SELU * (xp.maximum(x, 0) + _SELU_ALPHA * xp.expm1(xp.minimum(x, 0))),
    "gelu": lambda xp, x: x * special(x).ndtr(x),
    "mish": lambda xp, x: x * xp.tanh(xp.logaddexp(x, 0)),
    "leaky_relu": lambda xp, x: xp.maximum(x, 0.2 * x),
    "relu6": lambda xp, x: xp.clip(x, 0, 6),
    "exponential": lambda xp, x: xp.exp(x),
    "log_sigmoid": lambda xp, x: -xp.logaddexp(-x, 0),
    "hard_sigmoid": lambda xp, x: xp.clip(x / 6 + 0.5, 0, 1),
    "hard_sigmoid_keras_2": lambda xp, x: xp.clip(x / 5 + 0.5, 0, 1),
    "hard_silu": lambda xp, x: x * xp.clip(x / 6 + 0.5, 0, 1),
    "hard_tanh": lambda xp, x: xp.clip(x, -1, 1),
    "hard_shrink": lambda xp, x: xp.where(xp.abs(x) > 0.5, x, 0),
    "soft_shrink": lambda xp, x: x - xp.clip(x, -0.5, 0.5),
    "tanh_shrink": lambda xp, x: x - xp.tanh(x),
    "squareplus": lambda xp, x: (x + xp.sqrt(x**2 + 4)) / 2,
    "sparse_plus": lambda xp, x: xp.where(x < 1, xp.maximum(x + 1, 0) ** 2 / 4, x),
    "sparse_sigmoid": lambda xp, x: xp.clip((x + 1) / 2, 0, 1),
    "softmax": lambda xp, x: special(x).softmax(x, axis=-1),
    "log_softmax": lambda xp, x: special(x).log_softmax(x, axis=-1),
}
_SYNONYMS = {"swish": "silu", "hard_swish": "hard_silu", "celu": "elu"}
ACTIVATIONS |= {name: ACTIVATIONS[same] for name, same in _SYNONYMS.items()}


def require_tabulated(grid: Array, freq: Array, what: str) -> None:
    """Refuse frequencies beyond those at which a signal is known."""
    if is_traced(grid, freq):
        return
    low, high = np.min(np.asarray(freq)), np.max(np.asarray(freq))
    if low < grid[0] * (1 - 1e-5) or high > grid[-1] * (1 + 1e-5):
        raise InputError(
            f"{what} does not cover the band: it spans {grid[0]:.6g} to {grid[-1]:.6g} MHz, "
            f"but is needed from {low:.6g} to {high:.6g} MHz"
        )


class Emulator(eqx.Module):
    """`emulator(freq, parameters)` is the signal in kelvin. `jaxcal.io.read_emulator` makes one.

    Attributes:
        names, logged: The parameters, and whether the network takes the log10 of each.
        low, high: The range that it was trained on, after those logarithms.
        freq, position, baseline: Rising frequencies, the network's last input at each, and the
            kelvin to add to its output times `scale`.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    logged: tuple[bool, ...] = eqx.field(static=True)
    activations: tuple[str, ...] = eqx.field(static=True)
    kernels: tuple[Array, ...]
    biases: tuple[Array, ...]
    low: Array
    high: Array
    freq: Array
    position: Array
    baseline: Array
    scale: Array

    def __repr__(self) -> str:
        return f"Emulator({', '.join(self.names)})"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each parameter's trained range, in its own unit."""
        ends = zip(self.names, self.logged, self.low.tolist(), self.high.tolist(), strict=True)
        return {name: (10**a, 10**b) if log else (a, b) for name, log, a, b in ends}

    def __call__(self, freq: Array, parameters: Array) -> Array:
        xp = namespace(self, freq, parameters)
        freq, parameters = xp.asarray(freq, dtype=float), xp.asarray(parameters, dtype=float)
        if parameters.shape != (len(self.names),):
            raise InputError(f"{self!r} takes {len(self.names)} values, not {parameters.shape}")
        require_tabulated(self.freq, freq, "the emulator")
        logged = np.array(self.logged)
        positive = xp.where(logged & (parameters != 0), parameters, _INSTEAD_OF_ZERO)
        unit = (xp.where(logged, xp.log10(positive), parameters) - self.low) / (
            self.high - self.low
        )
        first = self.kernels[0]
        x = (unit @ first[:-1])[None] + xp.outer(
            xp.interp(freq, self.freq, self.position), first[-1]
        )
        for layer, name in enumerate(self.activations):
            x = x @ self.kernels[layer] if layer else x
            x = ACTIVATIONS[name](xp, x + self.biases[layer][None])
        return x[:, 0] * self.scale + xp.interp(freq, self.freq, self.baseline)
