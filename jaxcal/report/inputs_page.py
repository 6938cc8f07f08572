"""The page that draws a run's inputs, so that a misreading is seen before a fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from jaxcal.data.measurements import CalibratedSky, Source, Spectrum, measured, unflagged
from jaxcal.data.traces import Trace
from jaxcal.io import JointRun, Run
from jaxcal.report import svg, templating
from jaxcal.report.cycles import cycle_sections
from jaxcal.report.plot.inputs import traces

# Beyond these the page would be slow to draw and to open, so the rest are only described.
_MOST_FILES, _MOST_SPECTRA = 80, 24


def render_inputs(
    run: Run | JointRun, findings: Mapping[str, Sequence[str]], warnings: Sequence[str]
) -> str:
    """One self-contained HTML page: each file as it was read, and each spectrum as it is fitted.

    `findings` has the lines that describe each spectrum and its noise.
    """
    parts = {"": run} if isinstance(run, Run) else {f"{k}.": own for k, own in run.runs.items()}
    sections: tuple[list, list, list] = [], [], []
    undrawn = np.zeros(2, dtype=int)
    for prefix, own in parts.items():
        band = own.observation.band
        spectra = own.observation.spectra
        drawn = [name for name, shown in own.traces.items() if shown]
        with svg.page_style():
            files = [
                (name, lines, _panels(name, own.traces[name] * (name in drawn[:_MOST_FILES]), band))
                for name, lines in own.readings.items()
            ]
            fitted = [
                (
                    name,
                    findings[prefix + name],
                    _spectrum_panels(name, own) if i < _MOST_SPECTRA else [],
                )
                for i, name in enumerate(spectra)
            ]
            cycles = cycle_sections(own.season)
        additions: tuple[Sequence, ...] = files, fitted, cycles
        for section, entries in zip(sections, additions, strict=True):
            section += [(prefix + name, *rest) for name, *rest in entries]
        undrawn += max(len(drawn) - _MOST_FILES, 0), max(len(spectra) - _MOST_SPECTRA, 0)
    ends = [end for own in parts.values() for end in own.observation.band]
    values = {"path": run.path, "band": (min(ends), max(ends)), "warnings": warnings}
    return templating.fill("inputs.html", values | {"sections": sections, "undrawn": undrawn})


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
