"""Lossy paths between a source and the receiver. A `loss` of 1 is a perfect path."""

from jaxcal._arrays import Array, ArrayLike


def apply_loss(temperature: Array, loss: ArrayLike, loss_temperature: ArrayLike) -> Array:
    """L T + (1 − L) T_loss: the temperature seen through the path."""
    return loss * temperature + (1 - loss) * loss_temperature


def remove_loss(temperature: Array, loss: ArrayLike, loss_temperature: ArrayLike) -> Array:
    """The temperature behind the path: the inverse of `apply_loss`."""
    return (temperature - (1 - loss) * loss_temperature) / loss
