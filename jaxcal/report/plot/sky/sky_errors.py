"""The hypotheses about the sky's error, and the error that they infer."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxcal._display import percent
from jaxcal.errors import InputError
from jaxcal.inference.conclusions import NO_ERROR, HypothesisResult
from jaxcal.inference.result import Result
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Panels, Results

_CASES = {True: ("with a signal", canvas.COLOURS[0]), False: ("no signal", canvas.COLOURS[1])}
_LABEL = r"$\Delta T_\mathrm{sky}$ [K]"


def hypotheses(result: Result, *, axes: Panels | None = None) -> np.ndarray:
    """The probability of each hypothesis about the sky's error, with a signal and without one.

    The first axes holds the probabilities. Each hypothesis but "none" then has one, with the
    median and the 68% band of the error that it inferred, in kelvin.

    Examples:
        `plot.hypotheses(result)[0].figure.savefig("hypotheses.pdf")`
    """
    if not isinstance(result, Result) or not result.hypotheses:
        raise InputError("there is nothing to plot: this needs one result fitted with sky_errors")
    names = erring_hypotheses(result)
    if axes is None:
        axes = canvas.new_axes(1 + len(names), 1, (6.4, 2.2 + 1.8 * len(names)))
    axes = canvas.column(axes, 1 + len(names))
    _draw_probabilities(axes[0], result.hypotheses)
    freq = np.asarray(result.observation.sky_freq)
    for ax, name in zip(axes[1:], names, strict=True):
        for each in result.hypotheses:
            if each.name == name:
                _draw_error(ax, freq, each)
        canvas.zero_line(ax)
        lettering.title(ax, f"Error under “{lettering.shortened(name, 24)}”")
        canvas.label_values(ax, _LABEL)
    canvas.label_frequency(axes[1:])
    return axes


def erring_hypotheses(result: Result) -> list[str]:
    """The names of the hypotheses that infer an error."""
    return list(dict.fromkeys(each.name for each in result.hypotheses if each.name != NO_ERROR))


def sky_error(results: Results, *, ax: Axes | None = None) -> Axes:
    """The sky's inferred error in kelvin, over all hypotheses: its median, and 1σ and 2σ bands.

    Examples:
        `plot.sky_error({"2016": first, "2017": second})`
    """
    overlaid = canvas.having(canvas.layers(results), "sky_error_draws", "an inferred sky error")
    ax = canvas.single(ax)
    entries = []
    for each in overlaid:
        draws = each.item.sky_error_draws
        freq = each.item.observation.sky_freq
        median = np.median(draws, axis=0)
        handle = canvas.band(ax, each, freq, median, canvas.edges_of(draws), line_name="median")
        entries.append((handle, each.label))
    canvas.zero_line(ax)
    lettering.title(ax, "Error averaged over the hypotheses")
    lettering.legend(ax, entries)
    canvas.label_values(ax, _LABEL)
    canvas.label_frequency([ax])
    return ax


def _draw_probabilities(ax: Axes, fits: tuple[HypothesisResult, ...]) -> None:
    names = list(dict.fromkeys(each.name for each in fits))
    entries = []
    for signal, (label, colour) in _CASES.items():
        if not (chosen := [each for each in fits if each.signal == signal]):
            continue
        rows = [names.index(each.name) + (-0.21 if signal else 0.21) for each in chosen]
        shares = [each.probability for each in chosen]
        bars = ax.barh(rows, shares, height=0.4, color=colour, label=label)
        for text in ax.bar_label(bars, list(map(percent, shares)), padding=2, fontsize="small"):
            lettering.literal(text)
        entries.append((Patch(color=colour), label))
    # The room to the right is the legend's.
    ax.set(xlim=(0, 1.3), xticks=np.linspace(0, 1, 5), xlabel="Probability")
    ax.spines["bottom"].set_bounds(0, 1)
    lettering.name_rows(ax, [lettering.shortened(name, 11) for name in names])
    lettering.title(ax, "Hypotheses")
    likeliest = max(fits, key=lambda each: each.probability)
    at_the_top = names.index(likeliest.name) < len(names) / 2
    lettering.legend(ax, entries, "lower right" if at_the_top else "upper right")


def _draw_error(ax: Axes, freq: np.ndarray, fit: HypothesisResult) -> None:
    label, colour = _CASES[bool(fit.signal)]
    low, median, high = fit.error_k
    ax.fill_between(freq, low, high, color=colour, alpha=0.22, lw=0, label=f"68% {label}")
    dashes = "-" if fit.signal else "--"
    ax.plot(freq, median, dashes, color=colour, linewidth=1.2, label=f"median {label}")
