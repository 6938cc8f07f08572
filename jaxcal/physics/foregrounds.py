"""Linear foreground models. Each returns its basis, one column for each term."""

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError

REFERENCE_MHZ = 75.0
SPECTRAL_INDEX = -2.5


def linlog(freq: Array, terms: int) -> Array:
    """x^−2.5 (ln x)^i, with x = ν / 75 MHz."""
    xp, x = namespace(freq), freq / REFERENCE_MHZ
    return xp.stack([x**SPECTRAL_INDEX * xp.log(x) ** i for i in range(terms)], axis=-1)


def linphys(freq: Array, terms: int = 5) -> Array:
    """Three `linlog` terms, then the ionosphere's absorption (x^−4.5) and emission (x^−2)."""
    if terms != 5:
        raise InputError(f"linphys has exactly five terms, but {terms} were asked for")
    xp, x = namespace(freq), freq / REFERENCE_MHZ
    return xp.concatenate([linlog(freq, 3), xp.stack([x**-4.5, x**-2.0], axis=-1)], axis=-1)


def polynomial(freq: Array, terms: int) -> Array:
    """x^(i − 2.5), with x = ν / 75 MHz."""
    x = freq / REFERENCE_MHZ
    return namespace(freq).stack([x ** (i + SPECTRAL_INDEX) for i in range(terms)], axis=-1)
