"""Foreground models. A linear one returns its basis, one column for each term."""

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError

REFERENCE_MHZ = 75.0
SPECTRAL_INDEX = -2.5


def linlog(freq: Array, terms: int) -> Array:
    """x^−2.5 (ln x)^i, with x = ν / 75 MHz.

    For `freq` in MHz, [freq], it returns [freq, term], with i counted from 0.

    Examples:
        >>> kelvin = linlog(freq, 3) @ np.array([1750.0, -95.0, -40.0])
    """
    xp, x = namespace(freq), freq / REFERENCE_MHZ
    return xp.stack([x**SPECTRAL_INDEX * xp.log(x) ** i for i in range(terms)], axis=-1)


def linphys(freq: Array, terms: int = 5) -> Array:
    """Three `linlog` terms, then the ionosphere's absorption (x^−4.5) and emission (x^−2).

    For `freq` in MHz, [freq], it returns [freq, term].
    """
    if terms != 5:
        raise InputError(f"linphys has exactly five terms, but {terms} were asked for")
    xp, x = namespace(freq), freq / REFERENCE_MHZ
    return xp.concatenate([linlog(freq, 3), xp.stack([x**-4.5, x**-2.0], axis=-1)], axis=-1)


def polynomial(freq: Array, terms: int) -> Array:
    """x^(i − 2.5), with x = ν / 75 MHz.

    For `freq` in MHz, [freq], it returns [freq, term], with i counted from 0.
    """
    x = freq / REFERENCE_MHZ
    return namespace(freq).stack([x ** (i + SPECTRAL_INDEX) for i in range(terms)], axis=-1)


def physical(freq: Array, b: Array) -> Array:
    """Synchrotron emission seen through the ionosphere (Bowman et al. 2018), in kelvin.

        T = b0 x^(−2.5 + b1 + b2 ln x) exp(−b3 x^−2) + b4 x^−2,    x = ν / 75 MHz

    At 75 MHz the ionosphere has the optical depth b3, and emits b4 kelvin. `freq` is in MHz.

    Examples:
        physical(np.linspace(50, 100, 64), np.array([1700, -0.05, -0.1, 0.01, 8]))
    """
    xp = namespace(freq, b)
    columns = physical_columns(freq)
    factor = xp.exp(columns[..., 1:4] @ xp.asarray(b[1:4]))
    return b[0] * linlog(freq, 1)[..., 0] * factor + b[4] * columns[..., 4]


def physical_columns(freq: Array) -> Array:
    """What ln b0, b1, b2 and b3 multiply in the exponent of `physical`, and then what b4 does."""
    xp = namespace(freq)
    x = freq / REFERENCE_MHZ
    return xp.stack([x**0, xp.log(x), xp.log(x) ** 2, -(x**-2.0), x**-2.0], axis=-1)
