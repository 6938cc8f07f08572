"""How far an error in each input moves the signal, by the error's frequency and by its delay."""

from collections.abc import Mapping

import numpy as np

from jaxcal.errors import InputError
from jaxcal.inference.analysis.input_gradients import InputGradients
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels

_TYPICAL = {"s11": 1e-4, "temperature": 0.1, "loss": 1e-4, "beam_correction": 1e-4}
_MOST_CURVES, _LOWEST = 7, 1e-5
# A bump is this fraction of the band wide, and the longest delay turns this often across it.
_BUMP, _TURNS = 0.02, 10


def input_gradients(
    gradients: InputGradients,
    parameter: str | None = None,
    *,
    errors: Mapping[str, float] | None = None,
    axes: Panels | None = None,
) -> np.ndarray:
    """A parameter's shift for a narrow bump in each input, and for a ripple, at their worst phase.

    `parameter` defaults to the signal's first. `errors` gives the inputs to draw, by label, with
    the size of each one's error; by default they are the seven that matter most at typical sizes.
    """
    if not isinstance(gradients, InputGradients):
        raise InputError(f"expected what input_gradients gives, not a {type(gradients).__name__}")
    name = gradients.names[0] if parameter is None else parameter
    span = max(np.ptp(freq) for freq in gradients.freq.values())
    delays = np.linspace(0, 1e3 * _TURNS / span, 201)
    kinds = {label: label.rpartition(".")[2] for label in gradients.freq}
    sizes = errors or {label: _TYPICAL[kind] for label, kind in kinds.items() if kind in _TYPICAL}
    ripples = {
        key: abs(size) * gradients.by_delay(key, name, delays) for key, size in sizes.items()
    }
    ranked = sorted(ripples, key=lambda label: -ripples[label].max())
    if axes is None:
        axes = canvas.new_axes(2, 1, (7.6, 6.0))[:, 0]
    axes, entries = canvas.column(axes, 2), []
    for i, label in enumerate(ranked if errors else ranked[:_MOST_CURVES]):
        style, freq = canvas.layer(i, label, None).style, gradients.freq[label]
        centres = np.linspace(freq[0], freq[-1], min(freq.size, 400))
        bumps = 0.5 ** ((2 * (centres[:, None] - freq[None, :]) / (_BUMP * span)) ** 2)
        axes[0].plot(centres, abs(sizes[label] * (bumps @ gradients.of(label, name))), **style)
        (line,) = axes[1].plot(delays, ripples[label], **style)
        entries.append(
            (line, f"{lettering.shortened(label)} ({canvas.plain_number(sizes[label])})")
        )
    titles = f"An error that is a bump {_BUMP * span:.2g} MHz wide", "An error that is a ripple"
    for ax, title, along in zip(axes, titles, ("Frequency [MHz]", "Delay [ns]"), strict=True):
        if (top := ax.dataLim.ymax) > 0:
            ax.set(yscale="log", ylim=(_LOWEST * top, 2 * top))
        ax.set_xlabel(along)
        ax.margins(x=0)
        lettering.literal(ax.set_ylabel(f"Shift of {name}" + " [K]" * (name == "A")))
        lettering.title(ax, title)
    lettering.legend(axes[1], entries, "lower right", rows=max(4, (len(entries) + 1) // 2))
    return axes
