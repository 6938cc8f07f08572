"""The posterior of the 21-cm signal against frequency."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcal._display import with_error
from jaxcal.errors import InputError
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels, Results

LABEL = "$T_{21}$ [K]"
_COLUMNS = 4


def signal(results: Results, *, ax: Axes | None = None) -> Axes:
    """The best signal with its 1σ and 2σ bands, and ln Z. An isolated fit's bands are hatched.

    A lone result shows its ln B instead. A signal that is not detected has only its bands.
    """
    overlaid = canvas.having(canvas.layers(results), "signal", "a signal")
    ax = canvas.single(ax)
    _draw(ax, overlaid)
    canvas.label_values(ax, LABEL)
    canvas.label_frequency([ax])
    return ax


def signal_panels(panels: Mapping[Any, Results], *, axes: Panels | None = None) -> np.ndarray:
    """`signal` on one axes for each entry, which its key titles, all on one scale.

    For example, `{"7 terms": {"joint": a, "isolated": b}, "8 terms": {...}}`.
    """
    if not isinstance(panels, Mapping) or not panels:
        raise InputError("signal_panels needs a mapping of each panel's title to its results")
    contents = [canvas.having(canvas.layers(r), "signal", "a signal") for r in panels.values()]
    if axes is None:
        rows = math.ceil(len(panels) / _COLUMNS)
        columns = math.ceil(len(panels) / rows)
        grid = canvas.new_axes(rows, columns, (0.4 + 3.2 * columns, 3.2 * rows)).ravel()
        for spare in grid[len(panels) :]:
            spare.remove()
        axes = grid[: len(panels)]
    axes = canvas.column(axes, len(panels))
    for ax, name, overlaid in zip(axes, panels, contents, strict=True):
        _draw(ax, overlaid, ranked=True)
        lettering.title(ax, lettering.shortened(name, 32))
        canvas.label_values(ax, LABEL)
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())
    canvas.label_frequency(axes)
    return axes


def _draw(ax: Axes, overlaid: list[Layer], ranked: bool = False) -> None:
    entries = []
    for each in overlaid:
        result = each.item
        isolated = result.settings.get("model", {}).get("sky") == "isolated"
        edges = canvas.edges_of(result.signal_draws)
        freq = result.observation.sky_freq
        # The best fit to noise would look like a finding.
        unfounded = edges is not None and result.detection and not result.detection.found
        best = np.nan * result.signal if unfounded else result.signal
        handle = canvas.band(ax, each, freq, best, edges, isolated and len(overlaid) > 1)
        evidence = "" if result.log_evidence is None else f"ln Z = {result.log_evidence:.1f}"
        if len(overlaid) == 1 and result.detection is not None and not ranked:
            evidence = f"ln B = {with_error(result.detection.log_bayes_factor, None, decimals=1)}"
        entries.append((handle, ", ".join(filter(None, [each.label, evidence]))))
    canvas.zero_line(ax)
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) * 0.09 * min(len(entries), 8), high)
    lettering.legend(ax, entries, "lower left")
