"""The posterior of a few parameters, singly and in pairs."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from jaxcal.errors import InputError, suggestion
from jaxcal.inference.labels import is_of_sky_errors, tex_symbol, unit_of
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.model import LogUniform
from jaxcal.report.plot.posterior import density
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels, Results

_MOST = 6
_MOST_TICKS = 3


class _InnerTicks(MaxNLocator):
    """Keeps clear of the ends, where a label would meet that of the next axes."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        margin = 0.08 * (vmax - vmin)
        low, high = vmin + margin, vmax - margin
        ticks = [tick for tick in super().tick_values(low, high) if low <= tick <= high]
        return _thinned(ticks)


def _thinned(ticks: list[float]) -> list[float]:
    return ticks[:: max(1, math.ceil(len(ticks) / _MOST_TICKS))]


def corner(
    results: Results,
    names: Sequence[str] | str | None = None,
    reference: Result | Mapping[str, float] | None = None,
    *,
    axes: Panels | None = None,
) -> np.ndarray:
    """Marginal densities, and contours that hold 68% and 95%, on a square grid of axes.

    `names` lists parameters, or is `"signal"` or `"t_ns"`; by default it is the signal's, or
    else the first six. A `reference` of values by name, or another result's best fit, is drawn
    as cross-hairs, and so is any result that has no spread. Axes above the diagonal are hidden,
    and may be None. A log-uniform parameter that spans over a decade has a logarithmic axis.
    """
    overlaid = canvas.layers(results)
    chosen = _chosen([each.item for each in overlaid], names)
    marks = reference.best_fit if isinstance(reference, Result) else reference or {}
    if reference is not None and not any(name in marks for name in chosen):
        raise InputError(f"the reference has none of the parameters {chosen}")
    count = len(chosen)
    if axes is None:
        axes = canvas.new_axes(count, count, (1.2 + 1.4 * count,) * 2)
    grid = canvas.column(axes, count**2).reshape(count, count)
    posteriors = [each.item.posterior for each in overlaid]
    logarithmic = {i for i, name in enumerate(chosen) if _spans_decades(posteriors, name)}
    for each in overlaid:
        _draw(grid, chosen, each, logarithmic)
    _cross_hairs(grid, chosen, marks, canvas.GREY)
    _finish(grid, chosen, logarithmic)
    entries = [(Line2D([], [], **each.style), each.label) for each in overlaid]
    lettering.legend(grid[0, 0], entries, (1.05, 0.3) if count > 1 else "best")
    if (box := grid[0, 0].get_legend()) is not None:
        box.set_in_layout(False)
    return grid


def varies(posterior: Posterior, name: str) -> bool:
    """Whether a parameter has enough spread to have a density."""
    low, high = density.quantiles(posterior[name], posterior.weights, (0.01, 0.99))
    return bool(high - low > 1e-12 * abs(high))


def telling_names(result: Result) -> list[str]:
    """The signal's parameters and those most correlated with them, or else the first few."""
    posterior = result.posterior
    names = [name for name in posterior.names if not is_of_sky_errors(result.own_name(name))]
    names = [name for name in names if varies(posterior, name)]
    signal = [name for name in result.signal_names if name in names]
    others = [name for name in names if name not in signal]
    if signal and others:
        values = np.array([posterior[name] for name in signal + others])
        values -= np.average(values, axis=1, weights=posterior.weights)[:, None]
        values *= np.sqrt(posterior.weights)
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        strongest = np.abs(values[len(signal) :] @ values[: len(signal)].T).max(axis=1)
        others = [others[i] for i in np.argsort(-strongest)]
    return (signal + others)[:_MOST]


def _chosen(results: list[Result], names: Sequence[str] | str | None) -> list[str]:
    known = list(dict.fromkeys(name for result in results for name in result.posterior.names))
    groups = {
        "signal": list(dict.fromkeys(name for r in results for name in r.signal_names)),
        "t_ns": [name for name in known if name.startswith("t_ns_")],
    }
    if names is None:
        names = groups["signal"] or [name for name in known if not is_of_sky_errors(name)][:_MOST]
    elif isinstance(names, str):
        names = groups.get(names, [names])
    if len(names) == 0:
        raise InputError(f"there is nothing to plot: the sampled parameters are {known}")
    for name in names:
        if name not in known:
            raise InputError(f"there is no parameter {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(names))


def _spans_decades(posteriors: list[Posterior], name: str) -> bool:
    having = [each for each in posteriors if name in each.names]
    if not all(isinstance(each.priors.get(name), LogUniform) for each in having):
        return False
    ends = [density.extent(each[name], each.weights) for each in having]
    return any(high > 10 * low for low, high in ends)


def _draw(grid: np.ndarray, names: list[str], each: Layer, logarithmic: set[int]) -> None:
    posterior = each.item.posterior
    present = [name for name in names if name in posterior.names]
    fixed = {n: posterior.quantiles(n, 0.5) for n in present if not varies(posterior, n)}
    _cross_hairs(grid, names, fixed, each.colour)
    # Nested sampling's first points weigh nothing, and lie far from the rest.
    kept = posterior.weights > 1e-9 * posterior.weights.max()
    weights = posterior.weights[kept]
    columns = {names.index(n): posterior[n][kept] for n in present if n not in fixed}
    columns = {i: np.log(values) if i in logarithmic else values for i, values in columns.items()}

    def placed(i: int, values: np.ndarray) -> np.ndarray:
        return np.exp(values) if i in logarithmic else values

    for i, values in columns.items():
        (x,), heights = density.density(values[:, None], weights)
        grid[i, i].plot(placed(i, x), heights, label="density", **each.style)
    for (j, across), (i, up) in itertools.combinations(columns.items(), 2):
        pairs = np.column_stack([across, up])
        (x, y), heights = density.density(pairs, weights)
        outer, inner = density.enclosing([x, y], heights, pairs, weights)
        x = placed(j, x)
        y = placed(i, y)
        levels = [min(outer, inner * (1 - 1e-9)), inner, 2]
        shades = [to_rgba(each.colour, alpha) for alpha in (0.25, 0.6)]
        grid[i, j].contourf(x, y, heights.T, levels, colors=shades)
        for level, name in zip(levels, ("95% contour", "68% contour"), strict=False):
            line = grid[i, j].contour(x, y, heights.T, [level], colors=each.colour, linewidths=0.6)
            line.set_label(name)


def _cross_hairs(grid: np.ndarray, names: list[str], values: Mapping, colour: str) -> None:
    style = {"color": colour, "linestyle": "--", "linewidth": 0.9}
    for k, name in enumerate(names):
        if name in values:
            for ax in grid[k:, k]:
                ax.axvline(float(values[name]), **style)
            for ax in grid[k, :k]:
                ax.axhline(float(values[name]), **style)


def _finish(grid: np.ndarray, names: list[str], logarithmic: set[int]) -> None:
    limits = [_limits(ax, i in logarithmic) for i, ax in enumerate(grid.diagonal())]
    for (i, j), ax in np.ndenumerate(grid):
        if j > i:
            if ax is not None:
                ax.set_visible(False)
            continue
        if j in logarithmic:
            ax.set_xscale("log")
        if i in logarithmic and i != j:
            ax.set_yscale("log")
        ax.set(xlim=limits[j], ylim=(0, 1.08) if i == j else limits[i])
        for axis, k, outer in (
            (ax.xaxis, j, i == len(names) - 1),
            (ax.yaxis, i, j == 0 and i > 0),
        ):
            axis.set_minor_locator(NullLocator())
            if not outer:
                axis.set_major_locator(NullLocator())
                continue
            name = names[k]
            linear = _InnerTicks(_MOST_TICKS, steps=[1, 2, 5, 10])
            axis.set_major_locator(_decades(*limits[k]) if k in logarithmic else linear)
            axis.set_major_formatter(FuncFormatter(canvas.plain_number))
            axis.set_tick_params(labelsize="small", labelrotation=45 if axis is ax.xaxis else 0)
            unit = f" [{unit_of(name)}]" if unit_of(name) else ""
            if symbol := tex_symbol(name):
                axis.set_label_text(f"${symbol}${unit}")
            else:
                lettering.literal(axis.set_label_text(_in_lines(name) + unit))


def _in_lines(name: str) -> str:
    """A systematic's name and its parameter's on separate lines, short enough for one panel."""
    if name.startswith("inferred_noise.") and name.count(".") > 1:
        _, key, spectrum = name.split(".", 2)
        return f"{lettering.shortened(spectrum, 12)}\nnoise {key.replace('correlation', 'corr.')}"
    return ".\n".join(lettering.shortened(part, 16) for part in name.rsplit(".", 1))


def _decades(low: float, high: float) -> FixedLocator:
    """Ticks at the powers of ten, and at three times those if they are few."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    factors = (1,) if high > 100 * low else (1, 3)
    ticks = [factor * 10.0**power for power in powers for factor in factors]
    return FixedLocator(_thinned([tick for tick in ticks if low <= tick <= high]))


def _limits(diagonal: Axes, is_logarithmic: bool) -> tuple[float, float]:
    drawn = np.concatenate([np.asarray(line.get_xdata(), dtype=float) for line in diagonal.lines])
    if is_logarithmic:
        return drawn[drawn > 0].min() / 1.1, 1.1 * drawn.max()
    margin = 0.03 * np.ptp(drawn) or 0.01 * abs(drawn[0]) or 1.0
    return drawn.min() - margin, drawn.max() + margin
