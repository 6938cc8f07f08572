"""Draws what was read from a file."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from jaxcal.data.traces import FREQUENCY, Trace
from jaxcal.report.plot.shared import canvas, lettering

_MOST_POINTS = 600
_MOST_PIXELS = 200, 400
_FLAGGED = "#c9ced3"


def real_parts(trace: Trace, band: tuple[float, float]) -> list[Trace]:
    """The part in the band, as magnitude and phase if it is complex."""
    if trace.x_label == FREQUENCY:
        inside = (trace.x >= band[0]) & (trace.x <= band[1])
        if inside.sum() > 2:
            trace = trace._replace(x=trace.x[inside], values=trace.values[inside])
    if not np.iscomplexobj(trace.values):
        return [trace]
    phase, known = np.full(trace.x.size, np.nan), np.isfinite(trace.values)
    phase[known] = np.degrees(np.unwrap(np.angle(trace.values[known])))
    return [
        trace._replace(label=f"|{trace.label}|", values=abs(trace.values)),
        trace._replace(label=f"Phase of {trace.label} [°]", values=phase),
    ]


def draw(ax: Axes, trace: Trace) -> None:
    """A curve with its flagged stretches in grey, or a plane in colour."""
    lettering.title(ax, lettering.shortened(trace.label, 45))
    ax.set_xlabel(trace.x_label)
    values = np.where(abs(trace.values) < 1e100, trace.values, np.nan)
    if trace.y is not None:
        _plane(ax, trace.x, trace.y, values)
        ax.set_ylabel(trace.y_label)
        return
    # Each run of points is drawn by its extremes, so that no spike and no flag is lost.
    starts = np.unique(np.linspace(0, values.size, _MOST_POINTS, endpoint=False).astype(int))
    x = trace.x[starts]
    extremes = np.ravel([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], "F")
    line = (trace.x, values) if starts.size == values.size else (x.repeat(2), extremes)
    marker = "." if values.size < 50 else ""
    ax.plot(*line, color=canvas.COLOURS[0], linewidth=0.9, marker=marker, markersize=4)
    if (gaps := np.isnan(values)).any():
        where = x[np.logical_or.reduceat(gaps, starts)]
        ax.vlines(where, 0, 1, _FLAGGED, transform=ax.get_xaxis_transform(), zorder=1)
        lettering.note(ax, f"{gaps.sum()} of {gaps.size} flagged")
    if not gaps.all() and np.ptp(values[~gaps]) < 1e-6 * abs(level := values[~gaps][0]):
        ax.set_ylim(level - 0.05 * abs(level), level + 0.05 * abs(level))
    ax.margins(x=0.01)
    canvas.label_values(ax, "")


def _plane(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    from scipy.interpolate import NearestNDInterpolator

    extent = (x.min(), x.max() + 1e-6, y.min(), y.max() + 1e-6)
    grid = np.meshgrid(np.linspace(*extent[:2], 180), np.linspace(*extent[2:], 90))
    low, high = np.nanmin(values), np.nanmax(values)
    norm = LogNorm() if low > 0 and 10 < high / low < 1e4 else None
    image = NearestNDInterpolator((x, y), values)(*grid)
    ax.imshow(image, norm=norm, extent=extent, origin="lower", aspect="auto", interpolation="none")
    lettering.note(ax, f"from {low:.3g} (dark) to {high:.3g} (light)")


def waterfall(ax: Axes, freq: np.ndarray, samples: np.ndarray) -> None:
    """Time samples less each channel's mean, in units of its scatter. Flags are grey."""
    steps = [-(-size // most) for size, most in zip(samples.shape, _MOST_PIXELS, strict=True)]
    rows, columns = (np.arange(0, n, step) for n, step in zip(samples.shape, steps, strict=True))
    sums = []
    for start in rows:
        block = samples[start : start + steps[0]]
        known = np.isfinite(block)
        parts = np.where(known, block, 0).sum(axis=0), known.sum(axis=0)
        sums.append(parts)
    total, count = np.moveaxis(np.array(sums), 1, 0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        residual = total - count * total.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
        residual, count = (np.add.reduceat(a, columns, axis=1) for a in (residual, count))
        image = residual / np.sqrt(count)
        image /= np.nanstd(image, axis=0) + np.finfo(float).tiny
    extent = (freq[0], freq[-1] + 1e-6, 0, len(samples))
    ax.set_facecolor(_FLAGGED)
    ax.imshow(
        image, "RdBu_r", vmin=-4, vmax=4, extent=extent, origin="lower", aspect="auto",
        interpolation="none",
    )  # fmt: skip
    lettering.title(ax, "Samples less their mean, to ±4σ")
    ax.set_xlabel(FREQUENCY)
    ax.set_ylabel("Time sample")
