"""How a spectrum's inputs vary inside its bins, so that a prediction can be a bin's mean too."""

from typing import Any, NamedTuple

from jaxcal._arrays import Array, namespace


class Bins(NamedTuple):
    """A few nodes in each bin, whose weighted sum is the mean over its unflagged channels.

    Every array is [bin, node]. `offsets` has, for `freq` and each input, its value at the nodes
    less that at the bin's centre, so a systematic that changes the centre moves the nodes with it.
    """

    shares: Array
    offsets: dict[str, Array]


class FrontEnd(NamedTuple):
    """What reaches the receiver, as [bin, node]: `known + gain * T` kelvin, through `s11`.

    T is the sky, or whatever is added to a source. A spectrum in kelvin has no `s11`.
    """

    freq: Array
    shares: Array
    s11: Array | None
    known: Array
    gain: Array


def across_bins(spectrum: Any, *inputs: str) -> list[Array]:
    """The frequencies, the nodes' shares, then some inputs of a spectrum, each as [bin, node]."""
    bins, values = spectrum.bins, []
    for name in ("freq", *inputs):
        centre = getattr(spectrum, name)
        centre = namespace(centre).broadcast_to(centre, spectrum.freq.shape)[:, None]
        values.append(centre if bins is None else centre + bins.offsets[name])
    return [values[0], 1 + 0 * values[0] if bins is None else bins.shares, *values[1:]]
