"""The noise-wave model of a three-position radiometer.

A source of temperature T and reflection Γ, on a receiver of reflection Γr, gives

    q = (ρ T + κ · [T_unc, T_cos, T_sin] − T_L) / T_NS
"""

from typing import NamedTuple

from jaxcal._arrays import Array, ArrayLike, namespace


class Curves(NamedTuple):
    """The five temperatures that calibrate a receiver, at some frequencies, in kelvin."""

    t_ns: Array
    t_load: Array
    t_unc: Array
    t_cos: Array
    t_sin: Array


class Coupling(NamedTuple):
    """The share of the source's temperature (ρ) and of each noise wave (κ) that is received."""

    source: Array
    unc: Array
    cos: Array
    sin: Array


def three_position_ratio(p_source: Array, p_load: Array, p_noise_source: Array) -> Array:
    """q = (p_src − p_L) / (p_LNS − p_L), from the powers at the three switch positions."""
    return (p_source - p_load) / (p_noise_source - p_load)


def _power(amplitude: Array) -> Array:
    # abs() has no derivative at zero, where a matched load sits.
    return amplitude.real**2 + amplitude.imag**2


def coupling(s11: Array, receiver_s11: Array) -> Coupling:
    """The noise-wave coefficients.

    With h = 1 − |Γr|² and F = √h / (1 − Γ Γr),
    ρ = (1 − |Γ|²)|F|²/h and κ = [|ΓF|², Re ΓF, Im ΓF]/h.
    """
    # Written without complex division, which is slow to compile and to differentiate.
    echo = 1 - s11 * receiver_s11
    mismatch = 1 / _power(echo)
    returned = s11 * echo.conjugate()
    correlated = mismatch / namespace(s11, receiver_s11).sqrt(1 - _power(receiver_s11))
    return Coupling(
        source=(1 - _power(s11)) * mismatch,
        unc=_power(s11) * mismatch,
        cos=returned.real * correlated,
        sin=returned.imag * correlated,
    )


def gain_and_offset(curves: Curves, s11: Array, receiver_s11: Array) -> tuple[Array, Array]:
    """T0 and T1 of T = T0 q + T1. The curves may have leading axes, such as posterior draws."""
    xp = namespace(curves, s11, receiver_s11)
    shares = coupling(s11, receiver_s11)
    shape = xp.broadcast_shapes(xp.shape(curves.t_ns), xp.shape(shares.source))
    rho, unc, cos, sin = (xp.broadcast_to(share, shape) for share in shares)
    noise_waves = unc * curves.t_unc + cos * curves.t_cos + sin * curves.t_sin
    return curves.t_ns / rho, (curves.t_load - noise_waves) / rho


def calibrate(q: Array, curves: Curves, s11: Array, receiver_s11: Array) -> Array:
    """The temperature at the receiver's input that gives the ratio `q`.

    It is in kelvin. The curves, and the complex reflections of the source and of the receiver, have
    a value for each channel of `q`.

    Examples:
        >>> curves = result.calibration.curves(sky.freq)
        >>> kelvin = calibrate(sky.q, curves, sky.s11, receiver.s11_at(sky.freq))
    """
    gain, offset = gain_and_offset(curves, s11, receiver_s11)
    gain, q = namespace(q, gain).broadcast_arrays(gain, q)
    return gain * q + offset


def decalibrate(temperature: ArrayLike, curves: Curves, s11: Array, receiver_s11: Array) -> Array:
    """The ratio q that a temperature at the receiver's input gives.

    It is the inverse of `calibrate`, and takes `temperature` in kelvin.
    """
    gain, offset = gain_and_offset(curves, s11, receiver_s11)
    offset, received = namespace(temperature, offset).broadcast_arrays(offset, temperature)
    return (received - offset) / gain
