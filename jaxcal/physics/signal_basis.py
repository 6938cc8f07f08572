"""A linear model of the signal, learnt from a set of simulated ones."""

from numbers import Integral

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError
from jaxcal.physics.emulator import require_tabulated
from jaxcal.physics.stencils import cubic_stencil

# By default, terms are added until the set is reproduced to this rms, in kelvin.
_GOOD_ENOUGH = 1e-3


class SignalBasis(eqx.Module):
    """`basis(freq, coefficients)` is `mean + modes @ coefficients`, in kelvin.

    Standard normal coefficients give the set's own mean and covariance. `left_over` is the rms
    of what the modes miss in the set.
    """

    freq: Array
    mean: Array
    modes: Array
    left_over: float = eqx.field(static=True)

    def __repr__(self) -> str:
        return f"SignalBasis({self.terms} terms, which leave {1e3 * self.left_over:.2g} mK rms)"

    @property
    def terms(self) -> int:
        """The number of coefficients."""
        return self.modes.shape[1]

    def __call__(self, freq: Array, coefficients: Array) -> Array:
        xp = namespace(self, freq, coefficients)
        require_tabulated(self.freq, freq, "the signal basis")
        index, weights = cubic_stencil(self.freq, xp.asarray(freq))
        signal = xp.asarray(self.mean + self.modes @ xp.asarray(coefficients))
        return (signal[index] * weights).sum(axis=-1)


def principal_signals(
    freq: Array,
    signals: Array,
    terms: int | None = None,
    band: tuple[float, float] | None = None,
) -> SignalBasis:
    """The principal components of `signals[simulation, freq]`, in kelvin, over `band` if given.

    By default there are as many `terms` as reproduce the set to 1 mK rms.
    """
    freq, signals = np.asarray(freq, dtype=float), np.asarray(signals, dtype=float)
    if freq.ndim != 1 or signals.shape[1:] != freq.shape or min(signals.shape) < 2:
        raise InputError(
            "a signal basis needs two or more signals, as signals[simulation, freq], "
            f"but they have shape {signals.shape} and freq has {freq.shape}"
        )
    order = np.argsort(freq)
    freq, signals = freq[order], signals[:, order]
    if not (np.isfinite(signals).all() and np.isfinite(freq).all() and np.diff(freq).min() > 0):
        raise InputError("a signal basis needs finite signals, at distinct frequencies")
    if band is not None:
        first, last = np.searchsorted(freq, band)
        part = slice(max(first - 2, 0), last + 2)
        freq, signals = freq[part], signals[:, part]
    # Simulations are often even in redshift, which would give the low frequencies most weight.
    weight = np.sqrt(np.gradient(freq) / np.gradient(freq).sum())
    mean = signals.mean(axis=0)
    scaled = (signals - mean) * weight / np.sqrt(len(signals) - 1)
    _, sizes, shapes = np.linalg.svd(scaled, full_matrices=False)
    rank = int(np.sum(sizes > 1e-10 * abs(signals).max()))
    missed = np.sqrt(np.append(np.cumsum(sizes[::-1] ** 2)[::-1], 0))
    if rank == 0:
        raise InputError("the signals are all the same, so they make no basis")
    if terms is None:
        terms = max(int(np.argmax(missed < _GOOD_ENOUGH)), 1)
    if not isinstance(terms, Integral) or not 1 <= terms <= rank:
        raise InputError(f"these signals allow from 1 to {rank} terms, not {terms!r}")
    modes = (shapes[:terms] / weight).T * sizes[:terms]
    # The sign of a singular vector differs between machines.
    modes *= np.sign(modes[abs(modes).argmax(axis=0), np.arange(terms)])
    return SignalBasis(freq, mean, modes, float(missed[terms]))
