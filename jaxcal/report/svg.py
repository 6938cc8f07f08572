"""Figures for a page: small, of fixed layout, and written as inline SVG whose text stays text."""

import contextlib
import io
import re
import threading
import warnings
from collections.abc import Iterator, Mapping

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

_STYLE = {
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.7,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # Otherwise each title's place is measured from everything near it.
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxcal",
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
}
# Margins in inches: left, bottom, right, top.
_MARGINS = (0.78, 0.46, 0.14, 0.28)
# A curve with more points than this makes a smaller page as an image.
_MOST_VERTICES = 2500
_RASTER_DPI = 200
# matplotlib's settings are global, so two threads must not swap them at once.
_SETTINGS = threading.Lock()


@contextlib.contextmanager
def page_style(changes: Mapping[str, object] | None = None) -> Iterator[None]:
    """Draw the same page whatever the user's matplotlib settings are, and then restore them."""
    defaults = matplotlib.rcParamsDefault
    settings = {key: defaults[key] for key in defaults if not key.startswith("backend")} | _STYLE
    settings |= {"interactive": False, **(changes or {})}
    style = matplotlib.rc_context(settings)  # type: ignore[arg-type]
    with _SETTINGS, style, warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panel(
    width: float = 3.8,
    height: float = 2.2,
    bottom: float = _MARGINS[1],
    right: float = _MARGINS[2],
    left: float = _MARGINS[0],
) -> Axes:
    """One axes on a figure of its own, so that the page can arrange panels to suit its width."""
    top = _MARGINS[3]
    inner = width - left - right, height - bottom - top
    figure = Figure((width, height), dpi=_RASTER_DPI)
    ax = figure.add_axes((left / width, bottom / height, inner[0] / width, inner[1] / height))
    ax.xaxis.set_label_coords(0.5, -(bottom - 0.19) / inner[1])
    # A wider margin is for the names of rows, and must not pull a label away from its axis.
    ax.yaxis.set_label_coords(-(min(left, 0.9) - 0.17) / inner[0], 0.5)
    return ax


def triangle(count: int) -> np.ndarray:
    """The axes of a corner plot, with None above the diagonal."""
    margin, cell, gap = 0.95, max(0.85, 2.6 / count), 0.07
    side = margin + count * (cell + gap)
    figure = Figure((side, side))
    grid = np.full((count, count), None, dtype=object)
    for i, j in zip(*np.tril_indices(count), strict=True):
        left, bottom = margin + j * (cell + gap), margin + (count - 1 - i) * (cell + gap)
        grid[i, j] = ax = figure.add_axes((left / side, bottom / side, cell / side, cell / side))
        ax.xaxis.set_label_coords(0.5, -0.58 / cell)
        ax.yaxis.set_label_coords(-0.62 / cell, 0.5)
        ax.xaxis.set_visible(i == count - 1)
        ax.yaxis.set_visible(j == 0)
    return grid


def inline(ax: Axes, description: str) -> Markup:
    """The figure that holds `ax`, as an element of a page."""
    stream = io.StringIO()
    figure = ax.get_figure(root=True)
    assert figure is not None
    for line in ax.lines:
        line.set_rasterized(len(line.get_path()) > _MOST_VERTICES)
    for fill in ax.collections:
        if not fill.get_rasterized():
            fill.set_rasterized(sum(map(len, fill.get_paths())) > _MOST_VERTICES)
    # Unlike savefig, this draws once.
    FigureCanvasSVG(figure).print_svg(
        stream, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    # Users' text has its "<" escaped, so these patterns can match only matplotlib's own tags.
    body = stream.getvalue().split("<svg", 1)[1].split(">", 1)[1]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)
    body = re.sub(r"<path [^>]*>", _rounded, body)
    body = re.sub(r">\n\s*<", "><", body)
    width, height = 72 * figure.get_size_inches()
    opening = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {:.1f} {:.1f}">')
    return opening.format(description, width, height) + Markup(body)


def _rounded(tag: re.Match[str]) -> str:
    return re.sub(r"(?<=\.\d\d)\d+", "", tag[0]).replace(" \n", "")
