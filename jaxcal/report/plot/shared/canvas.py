"""What the figures share: their arguments, axes, colours and bands."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.report.plot.shared.lettering import shortened

Results: TypeAlias = Result | Mapping[Any, Result]
Panels: TypeAlias = Sequence[Axes] | np.ndarray

# The Okabe-Ito colours, which stay distinct with colour blindness, less the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
GREY = "#777777"
# The quantiles at -2, -1, 1 and 2 standard deviations of a Gaussian.
SIGMA_LEVELS = (0.02275, 0.15866, 0.84134, 0.97725)
DASHES = ("-", "--", "-.", ":")


class Layer(NamedTuple):
    """One of the things overlaid in a figure. A lone one has an empty label."""

    label: str
    item: Any
    colour: str
    dashes: str

    @property
    def style(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.2}


def layer(index: int, label: Any, item: Any) -> Layer:
    dashes = DASHES[index // len(COLOURS) % len(DASHES)]
    return Layer(shortened(label), item, COLOURS[index % len(COLOURS)], dashes)


def layers(given: Any, kinds: tuple[type, ...] = (Result,)) -> list[Layer]:
    """One item, or a mapping of label to item, with a colour for each."""
    items = given if isinstance(given, Mapping) else {"": given}
    wanted = " or ".join(kind.__name__ for kind in kinds)
    if not items:
        raise InputError(f"there is nothing to plot: the mapping holds no {wanted}")
    for item in items.values():
        if not isinstance(item, kinds):
            raise InputError(
                f"expected a {wanted}, or a mapping of labels to them, not {type(item).__name__}"
            )
    return [layer(index, *entry) for index, entry in enumerate(items.items())]


def having(overlaid: list[Layer], field: str, what: str) -> list[Layer]:
    """The layers whose result has this field. It is an error if none has."""
    kept = [each for each in overlaid if getattr(each.item, field) is not None]
    if not kept:
        raise InputError(f"there is nothing to plot: no result has {what}")
    return kept


def new_axes(rows: int, columns: int, size: tuple[float, float], sharex: bool = False) -> Any:
    """A grid on a new figure, which pyplot owns so that notebooks and `show()` display it."""
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, sharex=sharex, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def single(ax: Axes | None, height: float = 3.8) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"this figure needs one matplotlib Axes, not {type(ax).__name__}")
    return new_axes(1, 1, (6.4, height))[0, 0] if ax is None else ax


def column(axes: Panels | Axes | None, count: int, height: float = 1.7) -> np.ndarray:
    """The caller's axes as a flat array, or else new ones above one another."""
    if axes is None:
        return new_axes(count, 1, (6.4, 0.6 + height * count), sharex=True)[:, 0]
    flat = np.asarray(axes, dtype=object).ravel()
    if flat.size != count:
        raise InputError(f"this figure needs {count} axes, but was given {flat.size}")
    return flat


def label_frequency(axes: Panels) -> None:
    """Label each frequency axis that shows its numbers."""
    for ax in axes:
        ax.margins(x=0)
        if ax.xaxis.get_tick_params().get("labelbottom", True):
            ax.set_xlabel("Frequency [MHz]")


def label_values(ax: Axes, label: str) -> None:
    """Label the vertical axis, with a few ticks that show whole values and no offset."""
    ax.set_ylabel(label)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(plain_number))


def label_logarithmic(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(plain_number))
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_formatter(NullFormatter())


def plain_number(value: float, _position: int | None = None) -> str:
    return f"{value + 0.0:.10g}".replace("e-0", "e-").replace("-", "−")


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1.5)


def band(
    ax: Axes,
    each: Layer,
    freq: Any,
    best: Any,
    edges: np.ndarray | None,
    hatched: bool = False,
    line_name: str = "best fit",
) -> tuple[Artist, ...]:
    """A curve with its 1σ and 2σ bands, whose edges are at `SIGMA_LEVELS`. Returns its handle."""
    (line,) = ax.plot(freq, best, label=line_name, **each.style)
    if edges is None:
        return (line,)
    for name, low, high, alpha, hatch in (("2σ", 0, 3, 0.16, "///"), ("1σ", 1, 2, 0.3, "\\\\\\")):
        look: dict[str, Any] = {"facecolor": each.colour, "alpha": alpha}
        if hatched:
            look = {"facecolor": "none", "edgecolor": each.colour, "hatch": hatch, "alpha": 0.6}
        fill = ax.fill_between(freq, edges[low], edges[high], linewidth=0, label=name, **look)
    return fill, line


def noise_band(ax: Axes, freq: np.ndarray, noise: np.ndarray, label: str = "noise") -> None:
    """±1σ about zero, in grey."""
    ax.fill_between(freq, -noise, noise, color="#dddddd", linewidth=0, label=label)


def flagged_curve(ax: Axes, freq: np.ndarray, values: np.ndarray, **style: Any) -> Artist:
    """A thin line with gaps at NaN, and a dot for a channel whose neighbours are both NaN."""
    used = np.pad(np.isfinite(values), 1)
    alone = used[1:-1] & ~used[:-2] & ~used[2:]
    style["linewidth"] = 0.8
    if alone.any():
        style |= {"marker": ".", "markersize": 2, "markevery": alone}
    return ax.plot(freq, values, **style)[0]


def edges_of(draws: Any) -> np.ndarray | None:
    return None if draws is None else np.quantile(np.asarray(draws), SIGMA_LEVELS, axis=0)
