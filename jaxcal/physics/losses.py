"""Lossy paths between a source and the receiver. A `loss` of 1 is a perfect path."""

from jaxcal._arrays import Array, ArrayLike


def apply_loss(temperature: Array, loss: ArrayLike, loss_temperature: ArrayLike) -> Array:
    """L T + (1 − L) T_loss: the temperature seen through the path.

    Temperatures are in kelvin. `loss` is the fraction L that is passed, so 1 is lossless.

    Examples:
        >>> seen = apply_loss(1700.0, loss=0.99, loss_temperature=296.0)
    """
    return loss * temperature + (1 - loss) * loss_temperature


def remove_loss(temperature: Array, loss: ArrayLike, loss_temperature: ArrayLike) -> Array:
    """The temperature behind the path: the inverse of `apply_loss`."""
    return (temperature - (1 - loss) * loss_temperature) / loss
