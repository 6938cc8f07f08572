"""The bias of a ratio of Gaussian variables, such as q from a single integration."""

from jaxcal._arrays import ArrayLike


def ratio_bias(
    mean_x: ArrayLike, mean_y: ArrayLike, variance_y: ArrayLike, covariance: ArrayLike = 0.0
) -> ArrayLike:
    """E[X/Y] − E[X]/E[Y], to second order. Y must be many standard deviations from zero."""
    return (mean_x / mean_y * variance_y - covariance) / mean_y**2


def three_position_bias(
    p_source: ArrayLike, p_load: ArrayLike, p_noise_source: ArrayLike, fractional_noise: ArrayLike
) -> ArrayLike:
    """The bias in q when each mean power is measured with this independent fractional noise.

    For a radiometer the noise is 1/√(channel width × time at one switch position). Averaging q
    over more integrations does not shrink the bias; averaging the powers first does.
    """
    # The load's noise is in both the numerator and the denominator.
    shared = (fractional_noise * p_load) ** 2
    variance = shared + (fractional_noise * p_noise_source) ** 2
    return ratio_bias(p_source - p_load, p_noise_source - p_load, variance, shared)
