"""The report of one fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcal._display import kelvin, to_precision
from jaxcal.data.observation import SKY
from jaxcal.inference.analysis.verdict import Judged, judge
from jaxcal.inference.labels import unit_of
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.report import plot, svg, templating, verdict
from jaxcal.report.cycles import cycle_sections
from jaxcal.report.plot.laboratory.residual_panels import panel_names
from jaxcal.report.plot.posterior.comparison import rms_by_input
from jaxcal.report.plot.posterior.marginals import varies
from jaxcal.report.plot.shared.in_kelvin import (
    FEW_SKIES,
    fitted_skies,
    mean_residual,
    noise_in_kelvin,
    rms,
)

_CORNER_SIZE = 6
_OPEN_ROWS = 20


def render(result: Result) -> str:
    """One self-contained HTML page, with no scripts, that opens with the verdict and warnings."""
    fits = judge(result)
    shown = _corner_names(result)
    with svg.page_style():
        figures = {
            "calibration": _calibration(result),
            "residuals": _residuals(result, panel_names(result)),
            "skies": _skies(result),
            "cycles": cycle_sections(result.season),
            "map": _map(result),
            "signal": _signal(result),
            "groups": _groups(result),
            "corner": _corner(result, shown),
        }
    parameters = _parameters(result)
    rows, many = [_fit_row(result, fit) for fit in fits], len(fitted_skies(result)) > FEW_SKIES
    inferred = any(abs(factor - 1) > 1e-9 for factor in result.noise_factor.values())
    settings = templating.flattened(result.settings)
    values = {
        "result": result,
        "verdict": verdict.verdict(result, fits),
        "fits": [row for row in rows if not (many and row["fit"].role == SKY)],
        "sky_fits": [row for row in rows if many and row["fit"].role == SKY],
        "noise_columns": ["Noise factor"] * inferred
        + ["Correlation"] * bool(result.noise_correlation),
        "figures": figures,
        "corner_names": shown,
        "curve_errors": _curve_errors(result),
        "budget": None if result.budget is None else _budget(result.budget),
        "parameters": parameters[:_OPEN_ROWS],
        "more_parameters": parameters[_OPEN_ROWS:],
        "coefficients": [_row(name, row) for name, row in result.coefficients.items()],
        "diagnostics": _diagnostics(result),
        "settings": {key: templating.setting(value) for key, value in settings.items()},
        "kelvin": kelvin,
    }
    return templating.fill("fit.html", values)


def _calibration(result: Result) -> list[Markup]:
    if result.calibration is None:
        return []
    axes = plot.calibration(result, axes=[svg.panel() for _ in range(5)])
    return [svg.inline(ax, f"{ax.get_title('left')} against frequency") for ax in axes]


def _residuals(result: Result, names: list[str]) -> list[Markup]:
    axes = plot.residuals(result, signal=False, axes=[svg.panel() for _ in names])
    return [svg.inline(ax, f"Residuals of {name}") for ax, name in zip(axes, names, strict=True)]


def _skies(result: Result) -> list[Markup]:
    if len(fitted_skies(result)) < 2:
        return []
    axes = [
        plot.waterfall(result, what, ax=svg.panel(3.8, 3.0, right=0.72))
        for what in ("data", "residuals", "sigma")
    ]
    axes.append(plot.sky_noise(result, ax=svg.panel(3.8, 3.0)))
    return [svg.inline(ax, f"{ax.get_title('left')}, for all the skies") for ax in axes]


def _map(result: Result) -> list[Markup]:
    if result.map_correction is None:
        return []
    axes = [
        plot.map_correction(result, what, error=error, ax=svg.panel(3.8, 2.6, right=0.72))
        for what in ("amplitude", "index")
        for error in (False, True)
    ]
    return [svg.inline(ax, f"{ax.get_title('left')}, on the sky") for ax in axes]


def _fit_row(result: Result, fit: Judged) -> dict[str, Any]:
    if fit.name in result.predicted:
        pulls, noise = result.residuals(fit.name), noise_in_kelvin(result, fit.name)
    else:
        pulls, noise = mean_residual(result)[1:]
    tables = {"Noise factor": result.noise_factor, "Correlation": result.noise_correlation}
    row = {
        title: f"{each[fit.name]:.2f}" if fit.name in each else "" for title, each in tables.items()
    }
    flagged = int(np.isnan(noise).sum())
    return row | {"fit": fit, "rms": kelvin(rms(pulls * noise)), "flagged": flagged}


def _signal(result: Result) -> Markup | None:
    if result.signal is None or not result.signal_names:
        return None
    return svg.inline(plot.signal(result, ax=svg.panel(4.6, 3.0)), "Signal against frequency")


def _groups(result: Result) -> Markup | None:
    if not result.group_depths or (result.detection is not None and not result.detection.found):
        return None
    ax = plot.group_depths(result, ax=svg.panel(4.6, 3.0, left=1.6))
    return svg.inline(ax, "The signal's depth in each group of skies")


def _corner(result: Result, names: list[str]) -> Markup | None:
    if not names:
        return None
    axes = plot.corner(result, names, axes=svg.triangle(len(names)))
    return svg.inline(axes[0, 0], f"Posterior of {', '.join(names)}")


def _corner_names(result: Result) -> list[str]:
    """The signal's parameters and those most correlated with them, or else the first few."""
    posterior = result.posterior
    names = [name for name in posterior.names if varies(posterior, name)]
    signal = [name for name in result.signal_names if name in names]
    others = [name for name in names if name not in signal]
    if signal and others:
        values = np.array([posterior[name] for name in signal + others])
        values -= np.average(values, axis=1, weights=posterior.weights)[:, None]
        values *= np.sqrt(posterior.weights)
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        strongest = np.abs(values[len(signal) :] @ values[: len(signal)].T).max(axis=1)
        others = [others[i] for i in np.argsort(-strongest)]
    return (signal + others)[:_CORNER_SIZE]


def _curve_errors(result: Result) -> dict[str, str]:
    draws = result.calibration_draws
    if draws is None:
        return {}
    curves = draws.curves(np.linspace(*draws.band, 64))
    sizes = [float(np.sqrt(np.var(np.asarray(curve), axis=0).mean())) for curve in curves]
    names = ("NS", "L", "unc", "cos", "sin")
    return {name: kelvin(size) for name, size in zip(names, sizes, strict=True)}


def _parameters(result: Result) -> list[list[str]]:
    table = result.parameters
    names = sorted(table, key=lambda name: name not in result.signal_names)
    return [_row(name, table[name], result.best_fit.get(name)) for name in names]


def _row(name: str, quantiles: Mapping[str, float | None], *more: float | None) -> list[str]:
    low, median, high = (quantiles[level] for level in ("q16", "q50", "q84"))
    error = None if low is None or high is None else (high - low) / 2
    cells = ["" if v is None else to_precision(v, error) for v in (median, low, high, *more)]
    return [name, unit_of(name), *cells]


def _budget(budget: ErrorBudget) -> dict[str, Any]:
    """A table with the fitted inputs first, the largest at the top, and then the assumed ones."""
    columns = {
        "Spectrum [mK]": 1e3 * rms_by_input(budget, "spectrum"),
        "Signal [mK]": 1e3 * rms_by_input(budget, "signal"),
    }
    columns = {title: sizes for title, sizes in columns.items() if sizes.any()}
    ranking = list(columns.values())[-1] if columns else np.zeros(len(budget.inputs))
    for name, sizes in zip(budget.parameter_names, budget.parameters.T, strict=True):
        columns[f"{name} [{unit_of(name)}]" if unit_of(name) else name] = sizes
    assumed = np.asarray(budget.assumed, dtype=bool)
    rows = [
        {
            "input": budget.inputs[i],
            "assumed": bool(assumed[i]),
            "cells": [_size(sizes[i]) for sizes in columns.values()],
            "bar": round(100 * ranking[i] / (ranking.max() or 1)),
        }
        for i in np.lexsort((-ranking, assumed))
    ]
    return {
        "columns": list(columns),
        "ranked_by": "signal" if "Signal [mK]" in columns else "spectrum",
        "fitted": [row for row in rows if not row["assumed"]],
        "assumed": [row for row in rows if row["assumed"]],
        "total": [_size(np.linalg.norm(sizes[~assumed])) for sizes in columns.values()],
    }


def _size(value: Any) -> str:
    return f"{value:.0f}" if 10 <= value < 1e6 else f"{value:#.2g}".rstrip(".") if value else "0"


def _diagnostics(result: Result) -> dict[str, str]:
    table = {"method": result.method, "seed": str(result.seed)}
    table["seconds"] = f"{result.seconds:.1f}"
    table["likelihood evaluations"] = f"{result.n_evaluations:,}"
    return table | {name: f"{value:.6g}" for name, value in result.diagnostics.items()}
