"""An assessment: the signal under each variant, the simulations, and the groups of skies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxcal.errors import InputError
from jaxcal.inference.assessment.findings import Assessment, Consistency, Recovery, Variant
from jaxcal.inference.conclusions import MODERATE
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels

_BLUE, _ORANGE = canvas.COLOURS[:2]
# Past this, ln B is drawn on a logarithmic scale.
_LINEAR_RANGE = 10


def variants(assessment: Assessment, *, axes: Panels | None = None) -> np.ndarray:
    """The forest plot of an assessment: each variant's depth and its ln B, on two axes.

    A variant that detects no signal shows its upper limit. An open marker does not fit the data.
    A star marks a variant with a warning that the fit lacks.
    """
    if not isinstance(assessment, Assessment):
        raise InputError(f"expected an Assessment, not {type(assessment).__name__}")
    rows = [assessment.fit, *assessment.variants]
    if axes is None:
        axes = canvas.new_axes(1, 2, (8.5, 1.3 + 0.22 * len(rows)))
    axes = depth, odds = canvas.column(axes, 2)
    for place, row in enumerate(rows):
        _draw_variant(depth, odds, place, row)
    for ax in axes:
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
        for place in range(1, len(rows)):
            if rows[place].kind != rows[place - 1].kind:
                ax.axhline(place - 0.5, color="#dddddd", linewidth=0.6)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
    if assessment.fit.detection.found:
        depth.axvspan(*assessment.fit.detection.depth[::2], color=_BLUE, alpha=0.12, linewidth=0)
    warned = {each.name for each in assessment.warned}
    labels = [lettering.shortened(row.name, 42) + " *" * (row.name in warned) for row in rows]
    depth.set_yticks(range(len(rows)), labels)
    depth.tick_params(axis="y", length=0)
    for text in depth.get_yticklabels():
        lettering.literal(text)
    depth.get_yticklabels()[0].set_fontweight("bold")
    depth.set(xlabel="Depth [K]", xlim=(0, None))
    odds.axvline(MODERATE, color=canvas.GREY, linewidth=0.8, linestyle="--")
    _label_odds(odds, [row.detection.log_bayes_factor for row in rows])
    return axes


def _draw_variant(depth: Axes, odds: Axes, place: int, row: Variant) -> None:
    found = row.detection
    colour = _BLUE if found.found else _ORANGE
    look: dict[str, Any] = {"color": colour, "ms": 5, "mfc": "white" if row.misfits else colour}
    low, middle, high = found.depth if found.found else (0.0, found.upper_limit, found.upper_limit)
    depth.plot([low, high], [place] * 2, color=colour, linestyle="-" if found.found else ":")
    depth.plot([middle], [place], "o" if found.found else "<", **look)
    odds.errorbar(
        [found.log_bayes_factor], [place], None, found.log_bayes_factor_error, "o", **look
    )


def _label_odds(ax: Axes, values: list[float]) -> None:
    low, high = min(0.0, *values), max(MODERATE, *values)
    ax.set_xlabel("ln B, signal against none")
    if max(high, -low) < 5 * _LINEAR_RANGE:
        ax.set_xlim(low - 0.06 * (high - low), high + 0.06 * (high - low))
        ax.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
        return
    ax.set_xscale("symlog", linthresh=_LINEAR_RANGE)
    decades = 10.0 ** np.arange(1, 12, 1 + (high > 1e5))
    ticks = [tick for tick in (*-decades[::-1], 0, *decades) if 1.5 * low <= tick <= 1.5 * high]
    ax.set_xticks(ticks, [canvas.plain_number(tick) for tick in ticks])
    ax.set_xlim(1.5 * low - 1, 1.5 * high)
    ax.minorticks_off()


def false_alarms(ax: Axes, assessment: Assessment) -> None:
    """The share of sound and of faulty skies that exceed each ln B, and the real ln B."""
    kinds = {
        "sound": (assessment.null_log_bayes_factors, "-"),
        "faulty": (assessment.faulty_log_bayes_factors, "--"),
    }
    drawn = [assessment.log_bayes_factor]
    entries = []
    for label, (simulated, style) in kinds.items():
        if values := sorted(filter(np.isfinite, simulated)):
            shares = 1 - np.arange(len(values)) / len(values)
            entries.append((ax.step(values, shares, color=_BLUE, linestyle=style)[0], label))
            drawn += values
    entries.append((ax.axvline(drawn[0], color=_ORANGE), "the real sky"))
    most = max(2, *(len(simulated) for simulated, _ in kinds.values()))
    ax.set(yscale="log", ylabel="Share above", ylim=(0.7 / most, 1.3))
    canvas.label_logarithmic(ax.yaxis)
    _label_odds(ax, drawn)
    lettering.legend(ax, entries)
    lettering.title(ax, "Skies with no signal")


def recovery(ax: Axes, recoveries: list[Recovery]) -> None:
    """The recovered depths against the injected ones."""
    truth = np.array([each.depth for each in recoveries])
    low, middle, high = np.array([each.recovered_depth for each in recoveries]).T
    top = 1.1 * max(truth.max(), high.max(), 1e-6)
    ax.plot([0, top], [0, top], color=canvas.GREY, linewidth=0.6)
    ax.errorbar(truth, middle, [middle - low, high - middle], fmt="o", color=_BLUE, markersize=4)
    ax.set(xlabel="Injected depth [K]", xlim=(0, top), ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(canvas.plain_number))
    canvas.label_values(ax, "Recovered [K]")
    lettering.title(ax, "Skies with a known signal")


def groups(ax: Axes, consistency: Consistency) -> None:
    """Each group's depth, with the error of its difference from the common one."""
    table = np.array([(each.depth, each.error_of_difference) for each in consistency.groups])
    places = np.arange(1, len(table) + 1)
    ax.axhline(consistency.depth, color=canvas.GREY, linewidth=0.8)
    ax.errorbar(places, table[:, 0], table[:, 1], fmt="o", color=_BLUE, markersize=4)
    ax.set(xlabel="Group", xticks=places, xlim=(0.5, len(table) + 0.5))
    canvas.label_values(ax, "Depth [K]")
