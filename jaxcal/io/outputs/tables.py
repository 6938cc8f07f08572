"""The CSV outputs: calibration curves, chains, a calibrated spectrum and a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcal.inference.analysis.calibrated_spectrum import CalibratedSpectrum
from jaxcal.inference.posterior import Posterior, live_counts
from jaxcal.inference.result import Result
from jaxcal.io.outputs.csv_text import csv_text
from jaxcal.physics import Curves

_SCAN_COLUMNS = (
    "log_evidence",
    "log_evidence_error",
    "log_bayes_factor",
    "log_bayes_factor_error",
    "upper_limit",
    "prior_limited",
)


def calibration_csv(result: Result) -> str:
    """The posterior mean and sd of each curve, at the first fitted source's frequencies.

    Several instruments follow one another, with a first column that names each.
    """
    header = ["freq_mhz", *(name + suffix for name in Curves._fields for suffix in ("", "_sd"))]
    if not result.instruments:
        return csv_text(header, _calibration_rows(result))
    rows = [
        [name, *row] for name, own in result.instruments.items() for row in _calibration_rows(own)
    ]
    return csv_text(["instrument", *header], rows)


def _calibration_rows(result: Result) -> list[list[float]]:
    if result.calibration is None:
        return []
    spectra = result.observation.spectra.values()
    freq = np.asarray(next(s for s in spectra if getattr(s, "role", "") != "validation").freq)
    columns = [freq]
    if result.calibration_draws is None:
        for curve in result.calibration.curves(freq):
            columns += [np.asarray(curve), np.full(freq.shape, np.nan)]
    else:
        for draws in map(np.asarray, result.calibration_draws.curves(freq)):
            columns += [draws.mean(axis=0), draws.std(axis=0, ddof=1)]
    return np.column_stack(columns).tolist()


def chains_csv(posterior: Posterior) -> str:
    """The layout of anesthetic's own `to_csv`, without the second that importing it takes.

    `anesthetic.read_chains` takes a table with an `nlive` column for nested samples.
    """
    header = ["", "weights", *posterior.names, "logL"]
    log_l, birth = posterior.log_likelihood, posterior.log_likelihood_birth
    columns = [posterior.weights, *posterior.values.T, log_l]
    if birth is not None:
        # As in anesthetic, rows rise in ln L, and a point that never was alive is left out.
        alive = np.flatnonzero(log_l > birth)
        order = alive[np.argsort(log_l[alive], kind="stable")]
        header += ["logL_birth", "nlive"]
        columns = [column[order] for column in (*columns, birth)]
        columns.append(live_counts(log_l[order], birth[order]))
    elif posterior.chain is not None:
        header.append("chain")
        columns.append(posterior.chain)
    cells = [column.tolist() for column in columns]
    return csv_text(header, zip(range(len(cells[0])), *cells, strict=True))


def spectrum_csv(spectra: CalibratedSpectrum | Mapping[str, CalibratedSpectrum]) -> str:
    """Calibrated spectra in kelvin. A flagged channel has its frequency and nothing else.

    Several follow one another, with a first column that names the sky.
    """
    header = ["freq_mhz", "temperature", "temperature_sd", "calibration_sd", "noise_sd"]

    def rows(spectrum: CalibratedSpectrum) -> list[list[float]]:
        return np.column_stack([getattr(spectrum, key) for key in ("freq", *header[1:])]).tolist()

    if isinstance(spectra, CalibratedSpectrum):
        return csv_text(header, rows(spectra))
    named = ([name, *row] for name, spectrum in spectra.items() for row in rows(spectrum))
    return csv_text(["sky", *header], named)


def scan_csv(rows: Sequence[dict[str, Any]], varied_keys: Sequence[str]) -> str:
    """One row for each fit of a scan. What a fit does not have, or failed to give, is empty."""
    cells = [row | (row.get("detection") or {}) | _signal_cells(row) for row in rows]
    quantiles = dict.fromkeys(name for row in rows for name in _signal_cells(row))
    header = [*varied_keys, *_SCAN_COLUMNS, *quantiles]
    return csv_text(header, ([row.get(name) for name in header] for row in cells))


def _signal_cells(row: dict[str, Any]) -> dict[str, float | None]:
    signal = row.get("signal", {})
    return {f"{name}_{level}": signal[name][level] for name in signal for level in signal[name]}
