"""Moves a published sky spectrum from one calibration to another."""

from jaxcal._arrays import Array, ArrayLike, namespace
from jaxcal.errors import InputError
from jaxcal.physics.losses import apply_loss, remove_loss
from jaxcal.physics.noise_waves import Curves, calibrate, decalibrate


def recalibrate(
    temperature: Array,
    old: Curves,
    new: Curves,
    s11: Array,
    receiver_s11: Array,
    *,
    loss: ArrayLike | None = None,
    loss_temperature: ArrayLike | None = None,
    beam_correction: ArrayLike = 1.0,
) -> Array:
    """The sky temperature that the `new` curves give, from the one that the `old` curves gave.

    The loss and the beam correction are those that `temperature` was corrected for. The curves
    may have leading axes, such as posterior draws.
    """
    if loss is not None and loss_temperature is None:
        raise InputError("a loss needs its loss_temperature")
    path = (1.0, 0.0) if loss is None or loss_temperature is None else (loss, loss_temperature)
    xp = namespace(temperature, old, new, s11, receiver_s11, path, beam_correction)
    sky, beam, passed, room = xp.broadcast_arrays(temperature, beam_correction, *path)
    q = decalibrate(apply_loss(beam * sky, passed, room), old, s11, receiver_s11)
    received = calibrate(q, new, s11, receiver_s11)
    received, beam, passed, room = xp.broadcast_arrays(received, beam, passed, room)
    return remove_loss(received, passed, room) / beam
