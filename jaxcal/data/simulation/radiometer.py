"""The radiometer equation, through the three positions of the switch."""

from jaxcal._arrays import Array, ArrayLike
from jaxcal.physics import Curves


def system_temperatures(q: Array, curves: Curves, receiver_noise_k: ArrayLike) -> list[Array]:
    """The power of the source, the load and the noise source, in kelvin at the receiver's input."""
    load = curves.t_load + receiver_noise_k
    return [load + q * curves.t_ns, load, load + curves.t_ns]


def ratio_noise(
    q: Array, curves: Curves, receiver_noise_k: ArrayLike, width_mhz: ArrayLike, hours: ArrayLike
) -> Array:
    """The standard deviation of q in a channel, when the three positions share `hours` equally.

    Each power P has the error P/√(Δν τ), with τ a third of the time, so

        σ² = [P_source² + (1 − q)² P_load² + q² P_noise²] / (T_NS² Δν τ)
    """
    source, load, noise_source = system_temperatures(q, curves, receiver_noise_k)
    squares = source**2 + ((1 - q) * load) ** 2 + (q * noise_source) ** 2
    return (squares / (1e6 * width_mhz * 3600 * hours / 3)) ** 0.5 / curves.t_ns
