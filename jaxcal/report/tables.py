"""The tables of a fit's report. Each is empty for a result that has nothing to put in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from jaxcal._display import Table, kelvin, to_precision
from jaxcal.data.observation import SKY
from jaxcal.inference.analysis.verdict import FAULTS, Judged
from jaxcal.inference.conclusions import hypothesis_table
from jaxcal.inference.labels import is_of_sky_errors, name_and_unit
from jaxcal.inference.printing import Quantiles, rounded
from jaxcal.inference.result import Result
from jaxcal.report import templating
from jaxcal.report.plot.posterior.comparison import rms_by_input
from jaxcal.report.plot.shared.in_kelvin import FEW_SKIES, fitted_skies, residual_curves, rms
from jaxcal.report.verdict import judged

_OPEN_ROWS = 20
_OPEN_COEFFICIENTS = 12


def shown(table: Table, summary: str = "", folded: bool = True) -> Markup:
    """A table on the page. With a `summary`, the reader can fold it away and open it."""
    if not table.rows:
        return Markup()
    values = {"table": table, "summary": summary, "folded": folded, "faults": FAULTS}
    return Markup(templating.fill("table.html", values))


def pairs(values: Mapping[str, str]) -> Markup:
    """Names and their values, with no header."""
    return shown(Table((), list(values.items()), words=2))


def hypotheses(result: Result) -> Markup:
    """Each hypothesis's probability, and then its own parameters."""
    rows = [
        [each.name, "yes" if each.signal else "no", name_and_unit(name, each.name), *rounded(row)]
        for each in result.hypotheses
        for name, row in each.parameters.items()
    ]
    details = Table(("Sky's error", "Signal", "Parameter", "Median", "16%", "84%"), rows, words=3)
    return shown(hypothesis_table(result.hypotheses)) + shown(details, "Their parameters")


def instruments(result: Result) -> Markup:
    """Each instrument alone: its verdict, and then its hypotheses and its spectra."""
    details = Markup()
    for name, own in result.instruments.items():
        details += shown(hypothesis_table(own.hypotheses), f"Errors of the sky: {name}")
        details += shown(_fits(own, judged(own)), f"Spectra of {name}, fitted alone")
    return shown(result.instrument_table()) + details


def spectra(result: Result) -> Markup:
    """How well each spectrum is fitted. Many skies are left to `skies`."""
    many = len(fitted_skies(result)) > FEW_SKIES
    return shown(_fits(result, [fit for fit in judged(result) if not (many and fit.role == SKY)]))


def skies(result: Result) -> Markup:
    """How well each of many skies is fitted."""
    fits = [fit for fit in judged(result) if fit.role == SKY]
    if len(fits) <= FEW_SKIES:
        return Markup()
    return shown(_fits(result, fits), f"Each of the {len(fits)} skies")


def _fits(result: Result, fits: list[Judged]) -> Table:
    curves = [residual_curves(result, fit.name) for fit in fits]
    factors = result.noise_factor if result.infers_noise else {}

    def column(values: Mapping[str, float]) -> list[str]:
        return [f"{values[fit.name]:.2f}" if fit.name in values else "" for fit in fits]

    columns = {
        "Spectrum": [fit.name for fit in fits],
        "Role": [fit.role for fit in fits],
        "Residuals": [fit.judgement for fit in fits],
        "χ² per bin": [f"{fit.chi2:.2f}" for fit in fits],
        "rms": [kelvin(rms(pulls * noise)) for _, pulls, noise in curves],
        "Noise factor": column(factors),
        "Correlation": column(result.noise_correlation),
        "Fitted terms": [f"{fit.bins - fit.freedom:.1f}" for fit in fits if result.fitted_terms],
        "Bins": [str(fit.bins) for fit in fits],
        "Flagged": [str(np.isnan(noise).sum()) for _, _, noise in curves],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    return Table(list(columns), list(zip(*columns.values(), strict=True)), words=3)


def curve_errors(result: Result) -> Markup:
    """The width of each calibration curve's band."""
    draws = result.calibration_draws
    if draws is None:
        return Markup()
    curves = draws.curves(np.linspace(*draws.band, 64))
    sizes = [kelvin(np.sqrt(np.var(np.asarray(curve), axis=0).mean())) for curve in curves]
    symbols = [Markup("T<sub>{}</sub>").format(name) for name in ("NS", "L", "unc", "cos", "sin")]
    return shown(Table(["Curve", *symbols], [["1σ, as an rms over the band", *sizes]]))


def held_out(result: Result) -> Markup:
    """Each validation source against its thermometer."""
    rows = [
        [name, f"{each.offset_k:+#.3g} K", f"{each.rms_k:#.3g} K", f"{each.noise_k:#.3g} K"]
        for name, each in result.held_out.items()
    ]
    return shown(Table(("Source", "Offset", "rms about it", "Noise"), rows))


def budget(result: Result) -> Markup:
    """The fitted inputs first, the largest at the top, and then the assumed ones."""
    if (table := result.budget) is None:
        folded = Markup("<details><summary>Error budget of {}</summary>{}</details>")
        own = {name: budget(each) for name, each in result.instruments.items()}
        return Markup().join(folded.format(name, body) for name, body in own.items() if body)
    columns = {
        "Spectrum [mK]": 1e3 * rms_by_input(table, "spectrum"),
        "Signal [mK]": 1e3 * rms_by_input(table, "signal"),
    }
    columns = {title: sizes for title, sizes in columns.items() if sizes.any()}
    ranking = list(columns.values())[-1] if columns else np.zeros(len(table.inputs))
    for name, sizes in zip(table.parameter_names, table.parameters.T, strict=True):
        columns[name_and_unit(name)] = sizes
    assumed = np.asarray(table.assumed, dtype=bool)
    rows = [
        {
            "input": table.inputs[i],
            "assumed": bool(assumed[i]),
            "cells": [_size(sizes[i]) for sizes in columns.values()],
            "bar": round(100 * ranking[i] / (ranking.max() or 1)),
        }
        for i in np.lexsort((-ranking, assumed))
    ]
    values = {
        "columns": list(columns),
        "ranked_by": "signal" if "Signal [mK]" in columns else "spectrum",
        "fitted": [row for row in rows if not row["assumed"]],
        "assumed": [row for row in rows if row["assumed"]],
        "total": [_size(np.linalg.norm(sizes[~assumed])) for sizes in columns.values()],
    }
    return Markup(templating.fill("budget.html", values))


def _size(value: Any) -> str:
    return f"{value:.0f}" if 10 <= value < 1e6 else f"{value:#.2g}".rstrip(".") if value else "0"


def parameters(result: Result) -> Markup:
    """The signal's parameters first, and the coefficients that were integrated out last."""
    table = result.parameters
    names = [name for name in table if not is_of_sky_errors(result.own_name(name))]
    names.sort(key=lambda name: name not in result.signal_names)
    header = ["Parameter", "Median", "16%", "84%", "Best fit"]
    if len(result.posterior.weights) == 1:
        header = ["Parameter", "Value"]
    rows = [_row(name, table[name], result.best_fit.get(name))[: len(header)] for name in names]
    more = rows[_OPEN_ROWS:]
    coefficients = [_row(name, row)[: len(header)] for name, row in result.coefficients.items()]
    return (
        shown(Table(header, rows[:_OPEN_ROWS]))
        + shown(Table(header, more), f"{len(more)} more")
        + shown(
            Table(header[:4], coefficients),
            f"Coefficients that were integrated out ({len(coefficients)})",
            folded=len(coefficients) > _OPEN_COEFFICIENTS,
        )
    )


def _row(name: str, quantiles: Quantiles, *more: float | None) -> list[str]:
    return [name_and_unit(name), *rounded(quantiles, *more)]


def diagnostics(result: Result) -> Markup:
    """The fit's cost, and the method's own measures."""
    cost = {
        "method": result.method,
        "seed": str(result.seed),
        "seconds": f"{result.seconds:.1f}",
        "likelihood evaluations": f"{result.n_evaluations:,}",
    }
    return pairs(cost | {name: to_precision(x, None) for name, x in result.diagnostics.items()})


def settings(result: Result) -> Markup:
    """The run file's keys, with the defaults filled in."""
    flat = templating.flattened(result.settings)
    table = Table((), [(key, templating.setting(value)) for key, value in flat.items()], words=2)
    return shown(table, f"{len(flat)} keys", folded=len(flat) > 2 * _OPEN_ROWS)
