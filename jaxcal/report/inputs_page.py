"""The page that draws a run's inputs, so that a misreading is seen before a fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from jaxcal.data.measurements import CalibratedSky, Source, Spectrum, measured, unflagged
from jaxcal.data.traces import Trace
from jaxcal.io import Run
from jaxcal.report import svg, templating
from jaxcal.report.cycles import cycle_sections
from jaxcal.report.plot.inputs import traces

# Beyond these the page would be slow to draw and to open, so the rest are only described.
_MOST_FILES, _MOST_SPECTRA = 80, 24


def render_inputs(run: Run, findings: Mapping[str, Sequence[str]], warnings: Sequence[str]) -> str:
    """One self-contained HTML page: each file as it was read, and each spectrum as it is fitted.

    `findings` has the lines that describe each spectrum and its noise.
    """
    band, spectra = run.observation.band, run.observation.spectra
    drawn = [name for name, shown in run.traces.items() if shown]
    with svg.page_style():
        files = [
            (name, lines, _panels(name, run.traces[name] * (name in drawn[:_MOST_FILES]), band))
            for name, lines in run.readings.items()
        ]
        fitted = [
            (name, findings[name], _spectrum_panels(name, run) if index < _MOST_SPECTRA else [])
            for index, name in enumerate(spectra)
        ]
        cycles = cycle_sections(run.season)
    values = {"path": run.path, "band": band, "warnings": warnings}
    undrawn = max(len(drawn) - _MOST_FILES, 0), max(len(spectra) - _MOST_SPECTRA, 0)
    return templating.fill(
        "inputs.html", values | {"sections": (files, fitted, cycles), "undrawn": undrawn}
    )


def _panels(owner: str, shown: Sequence[Trace], band: tuple[float, float]) -> list[Markup]:
    panels = []
    for trace in (part for whole in shown for part in traces.real_parts(whole, band)):
        traces.draw(ax := svg.panel(), trace)
        panels.append(svg.inline(ax, f"{owner}: {trace.label}"))
    return panels


def _spectrum_panels(name: str, run: Run) -> list[Markup]:
    panels = _panels(name, list(_as_fitted(run.observation[name])), run.observation.band)
    if name in run.time_samples:
        traces.waterfall(ax := svg.panel(), *run.time_samples[name])
        panels.append(svg.inline(ax, f"{name}: time samples"))
    return panels


def _as_fitted(spectrum: Spectrum) -> Iterator[Trace]:
    """The data, and whatever else about them changes over the band."""
    in_kelvin = isinstance(spectrum, CalibratedSky)
    curves = {"Temperature [K]" if in_kelvin else "q": measured(spectrum)}
    curves["Noise per bin [K]" if in_kelvin else "Noise of q per bin"] = spectrum.variance**0.5
    if not isinstance(spectrum, CalibratedSky):
        others = {"Γ": spectrum.s11, "Loss": spectrum.loss}
        if isinstance(spectrum, Source):
            others["Temperature [K]"] = spectrum.temperature
        else:
            others["Beam correction"] = spectrum.beam_correction
        curves |= {label: x for label, x in others.items() if np.unique(np.asarray(x)).size > 1}
    for label, values in curves.items():
        yield Trace(label, np.asarray(spectrum.freq), np.where(unflagged(spectrum), values, np.nan))
