"""The figures of a fit, described once for the page and for print."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxcal.inference.result import Result
from jaxcal.report import cycles, plot
from jaxcal.report.plot.laboratory.drift import drift_of
from jaxcal.report.plot.laboratory.residual_panels import panel_names
from jaxcal.report.plot.posterior.comparison import budget_parts
from jaxcal.report.plot.posterior.marginals import telling_names
from jaxcal.report.plot.shared.in_kelvin import fitted_skies
from jaxcal.report.plot.sky.sky_errors import erring_hypotheses
from jaxcal.report.plot.sky.spectrum import compared_fits


class Chart(NamedTuple):
    """One figure.

    Attributes:
        name: The name of its exported files.
        panels: How many axes a result needs; zero if the result has no such figure.
        draw: Draws on that many axes. A curve's `label` names it in the exported CSV.
        size: A panel's width and height on the page, in inches.
        left: The margin for its labels on the page, in inches; and `right` for a colour bar.
        triangle: The axes are a corner plot's square grid, of side `panels`.
        on_page: False for a figure that is only exported, where the page has a table.
    """

    name: str
    panels: Callable[[Result], int]
    draw: Callable[[Result, Any], object]
    size: tuple[float, float] = (3.8, 2.2)
    left: float = 0.78
    right: float = 0.14
    triangle: bool = False
    on_page: bool = True


def _draw_skies(result: Result, axes: list[Axes]) -> None:
    plot.waterfall(result, "data", ax=axes[0])
    plot.waterfall(result, "residuals", ax=axes[1])
    plot.waterfall(result, "sigma", ax=axes[2])
    plot.sky_noise(result, ax=axes[3])


def _draw_map(result: Result, axes: list[Axes]) -> None:
    for what, (value, error) in {"amplitude": axes[:2], "index": axes[2:]}.items():
        plot.map_correction(result, what, ax=value)
        plot.map_correction(result, what, error=True, ax=error)


def _draw_corner(result: Result, axes: np.ndarray) -> None:
    plot.corner(result, telling_names(result)[: len(axes)], axes=axes)


def _has_group_depths(result: Result) -> bool:
    return bool(result.group_depths) and (result.detection is None or result.detection.found)


SIGNAL = Chart(
    "signal",
    lambda result: result.signal is not None and bool(result.signal_names),
    lambda result, axes: plot.signal(result, ax=axes[0]),
    size=(4.2, 3.0),
)
INSTRUMENTS = Chart(
    "instruments",
    lambda result: 2 * bool(result.instruments),
    lambda result, axes: plot.instruments(result, axes=axes),
    size=(4.8, 3.2),
    left=1.35,
)
SKY = Chart(
    "sky",
    lambda result: 1 + len(compared_fits(result)) if fitted_skies(result) else 0,
    lambda result, axes: plot.sky_residuals(result, axes=axes),
    size=(3.8, 2.5),
)
HYPOTHESES = Chart(
    "hypotheses",
    lambda result: 1 + len(erring_hypotheses(result)) if result.hypotheses else 0,
    lambda result, axes: plot.hypotheses(result, axes=axes),
    left=0.86,
)
SKY_ERROR = Chart(
    "sky_error",
    lambda result: result.sky_error_draws is not None,
    lambda result, axes: plot.sky_error(result, ax=axes[0]),
    left=0.86,
)
SKIES = Chart(
    "skies",
    lambda result: 4 * (len(fitted_skies(result)) > max(len(result.instruments), 1)),
    _draw_skies,
    (3.8, 3.0),
    right=0.72,
)
GROUP_DEPTHS = Chart(
    "group_depths",
    _has_group_depths,
    lambda result, axes: plot.group_depths(result, ax=axes[0]),
    size=(3.8, 3.0),
    left=1.5,
)
CYCLES = Chart(
    "time_samples",
    lambda result: sum(map(len, cycles.drawings(result.season).values())),
    lambda result, axes: cycles.draw_all(result.season, axes),
    size=(4.8, 3.2),
    right=1.35,
)
MAP = Chart(
    "map", lambda result: 4 * (result.map_correction is not None), _draw_map, (3.8, 2.6), right=0.72
)
CALIBRATION = Chart(
    "calibration",
    lambda result: 5 * (result.calibration is not None),
    lambda result, axes: plot.calibration(result, axes=axes),
)
DRIFT = Chart(
    "drift",
    lambda result: 5 * (drift_of(result) is not None),
    lambda result, axes: plot.drift(result, axes=axes),
)
RESIDUALS = Chart(
    "residuals",
    lambda result: len(panel_names(result)),
    lambda result, axes: plot.residuals(result, signal=False, axes=axes),
)
CORNER = Chart("corner", lambda result: len(telling_names(result)), _draw_corner, triangle=True)
BUDGET = Chart(
    "budget",
    lambda result: 0 if result.budget is None else len(budget_parts([result.budget])),
    lambda result, axes: plot.budget(result, most=12, axes=axes),
    size=(3.8, 2.8),
    on_page=False,
)
