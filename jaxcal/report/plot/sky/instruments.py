"""The signal that several instruments share, beside each one's own."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcal._display import with_error
from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels
from jaxcal.report.plot.sky.signal_band import LABEL

_JOINT = Layer("joint", None, "#000000", "-")


def instruments(result: Result, *, axes: Panels | None = None) -> np.ndarray:
    """The joint signal, each instrument's own, and their tension, on two axes.

    The first has the median and the 68% band of each signal. The second has each one's depth, with
    its 68% interval, or an arrow from its 95% upper limit if no signal is detected.

    Examples:
        `plot.instruments(result)[0].figure.savefig("instruments.pdf")`
    """
    if not isinstance(result, Result) or not result.instruments:
        raise InputError("this figure needs the Result of a fit of several instruments")
    axes = canvas.new_axes(2, 1, (6.4, 6.0))[:, 0] if axes is None else canvas.column(axes, 2)
    fits = [*canvas.layers(result.instruments), _JOINT._replace(item=result)]
    _draw_signals(axes[0], fits)
    _draw_depths(axes[1], [each for each in fits if each.item.detection is not None])
    if (tension := result.tension) is not None:
        verdict = "They disagree" if tension.disagree else "They are consistent"
        figures = tension.figures.replace(" ", "\N{NO-BREAK SPACE}")
        lettering.title(axes[1], f"{verdict}: {figures}").set_wrap(True)
    return axes


def _draw_signals(ax: Axes, fits: list[Layer]) -> None:
    entries = []
    for each in fits:
        freq = each.item.observation.sky_freq
        low, median, high = np.quantile(each.item.signal_draws, (0.16, 0.5, 0.84), axis=0)
        look: dict[str, Any] = {
            "facecolor": each.colour,
            "alpha": 0.3 if each is fits[-1] else 0.15,
        }
        fill = ax.fill_between(freq, low, high, linewidth=0, label=f"{each.label}, 68%", **look)
        (line,) = ax.plot(freq, median, label=f"{each.label}, median", **each.style)
        entries.append(((fill, line), lettering.shortened(each.label, 16)))
    canvas.zero_line(ax)
    rows = -(-len(entries) // 3)
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) * 0.16 * rows, high)
    lettering.legend(ax, entries, "lower left", rows=rows)
    canvas.label_values(ax, LABEL)
    canvas.label_frequency([ax])


def _draw_depths(ax: Axes, fits: list[Layer]) -> None:
    names = []
    for row, each in enumerate(fits):
        found = each.item.detection
        low, median, high = found.depth
        style: dict[str, Any] = {"color": each.colour, "markersize": 4}
        if found.found:
            ax.plot([low, high], [row, row], label=f"{each.label}, 68%", **style)
            ax.plot([median], [row], "o", label=f"{each.label}, median", **style)
        else:
            limit: dict[str, Any] = {
                "marker": "<",
                "markevery": [0],
                "linestyle": ":",
                "clip_on": False,
            }
            ax.plot([0, found.upper_limit], [row, row], label=f"{each.label}, 95%", **style | limit)
        odds = with_error(found.log_bayes_factor, None, decimals=1)
        names.append(f"{lettering.shortened(each.label, 12)} ({odds})")
    lettering.name_rows(ax, names)
    ax.set_xlabel("Depth [K], with ln B in brackets")
