"""The numbers that a figure draws, read back from it so that the two cannot differ."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import FillBetweenPolyCollection, QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.ticker import FixedLocator

from jaxcal.io.outputs.csv_text import csv_text

HEADER = ("panel", "series", "x_label", "x", "y_label", "y", "value")

# A name, then x and y, and for an image the value at each point.
Series = tuple[Any, ...]


def drawn_csv(axes: Sequence[Axes], labels: Sequence[tuple[str, str]] | None = None) -> str:
    """One row for each point. `labels` gives each axes' x and y labels where it does not."""
    rows: list[Sequence[Any]] = []
    for index, ax in enumerate(axes):
        across, up = labels[index] if labels else (ax.get_xlabel(), ax.get_ylabel())
        panel = ax.get_title("left") or f"panel {index + 1}"
        for name, x, y, values in _series(ax):
            values = np.full(np.size(x), np.nan) if values is None else values
            points = zip(_numbers(x), _named(ax.yaxis, y), _cells(values), strict=True)
            rows += [(panel, name, across, x, up, y, value) for x, y, value in points]
    return csv_text(HEADER, rows)


def _numbers(values: Any) -> list[float]:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel().tolist()


def _cells(values: Any) -> list[Any]:
    return np.ravel(values).tolist() if np.asarray(values).dtype == object else _numbers(values)


def _keys_of_colours(ax: Axes, colours: np.ndarray) -> np.ndarray:
    """For an image of colours, what its legend says that each means."""
    keys = np.full(colours.shape[:2], "", dtype=object)
    if (legend := ax.get_legend()) is not None:
        for patch, text in zip(legend.get_patches(), legend.get_texts(), strict=False):
            matches = np.isclose(colours[..., :3], to_rgb(patch.get_facecolor()), atol=0.005)
            keys[matches.all(axis=-1)] = text.get_text().partition(":")[0]
    return keys


def _named(axis: Axis, values: Any) -> list[Any]:
    """Where an axis lists names from the top down, a row goes by its name if it has one."""
    numbers = _numbers(values)
    if not (axis.get_inverted() and isinstance(axis.get_major_locator(), FixedLocator)):
        return numbers
    names = [text.get_text() for text in axis.get_ticklabels()]
    if len(names) != round(max(axis.get_view_interval()) + 0.5):
        return numbers
    return [names[round(value)] if np.isfinite(value) else value for value in numbers]


def _series(ax: Axes) -> Iterator[Series]:
    grouped = {id(part) for container in ax.containers for part in container.get_children()}
    for container in ax.containers:
        yield from _of_container(container)
    for index, line in enumerate(ax.lines):
        x, y = np.asarray(line.get_xydata()).T
        # Lines that span the axes, such as that at zero, only guide the eye.
        is_data = line.get_transform() == ax.transData and id(line) not in grouped
        if is_data and np.isfinite(x + y).any():
            yield _name(line, f"curve {index + 1}"), x, y, None
    for collection in ax.collections:
        yield from _of_collection(collection)
    for image in ax.images:
        values: np.ndarray = np.ma.asarray(image.get_array())
        if values.ndim == 3:
            values = _keys_of_colours(ax, values)
        left, right, bottom, top = image.get_extent()
        x = _centres(np.linspace(left, right, values.shape[1] + 1))
        y = _centres(np.linspace(bottom, top, values.shape[0] + 1))
        yield "image", *np.meshgrid(x, y if image.origin == "lower" else y[::-1]), values


def _of_container(container: Any) -> Iterator[Series]:
    name = _name(container, "points")
    if isinstance(container, BarContainer):
        centres = np.array([bar.get_center() for bar in container])
        if container.orientation == "horizontal":
            yield name, container.datavalues, centres[:, 1], None
        else:
            yield name, centres[:, 0], container.datavalues, None
    elif isinstance(container, ErrorbarContainer):
        points, _, bars = container.lines
        yield name, *np.asarray(points.get_xydata()).T, None
        for ends in (np.array(each.get_segments()) for each in bars):
            yield f"{name} lower", *ends[:, 0].T, None
            yield f"{name} upper", *ends[:, 1].T, None


def _of_collection(collection: Artist) -> Iterator[Series]:
    name = _name(collection, "band")
    if isinstance(collection, FillBetweenPolyCollection):
        # An outline is a corner, the lower edge, a corner, and the upper edge backwards.
        outlines = [np.asarray(path.vertices) for path in collection.get_paths()]
        lower = [each[1 : len(each) // 2] for each in outlines]
        upper = [each[-2 : len(each) // 2 : -1] for each in outlines]
        if outlines:
            yield f"{name} lower", *np.concatenate(lower).T, None
            yield f"{name} upper", *np.concatenate(upper).T, None
    elif isinstance(collection, ContourSet) and not collection.filled:
        pieces = [piece for level in collection.allsegs for piece in level]
        for index, piece in enumerate(pieces):
            yield name + f" part {index + 1}" * (len(pieces) > 1), *piece.T, None
    elif isinstance(collection, QuadMesh):
        corners = np.asarray(collection.get_coordinates())
        grid = np.meshgrid(_centres(corners[0, :, 0]), _centres(corners[:, 0, 1]))
        yield "image", *grid, collection.get_array()


def _centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _name(artist: Any, otherwise: str) -> str:
    label = str(artist.get_label() or "")
    return otherwise if not label or label.startswith(("_child", "_container")) else label
