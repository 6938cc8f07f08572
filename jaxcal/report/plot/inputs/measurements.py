"""What goes into a fit: the corrections to the sky, and the noise and its test."""

import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import jax
import numpy as np
from matplotlib.axes import Axes

from jaxcal.data.measurements import CalibratedSky, Sky, Spectrum, unflagged
from jaxcal.data.noise import AndersonDarling, anderson_darling
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.report.plot.shared import canvas, lettering
from jaxcal.report.plot.shared.canvas import Layer, Panels
from jaxcal.report.plot.shared.in_kelvin import FEW_SKIES

Data: TypeAlias = Result | Observation | Mapping[Any, Result | Observation]


def losses(data: Data, *, axes: Panels | None = None) -> np.ndarray:
    """The antenna's loss and the beam correction, on two axes, from a result or an observation."""
    overlaid = [each for each in _observations(data) if isinstance(each.item.sky, Sky)]
    if not overlaid:
        raise InputError("there is nothing to plot: only an uncalibrated sky has a loss and a beam")
    axes = canvas.column(axes, 2, height=2.0)
    entries = []
    for each in overlaid:
        for sky in each.item.skies.values():
            for ax, values in zip(axes, (sky.loss, sky.beam_correction), strict=True):
                (line,) = ax.plot(sky.freq, np.where(unflagged(sky), values, np.nan), **each.style)
        entries.append((line, each.label))
    lettering.title(axes[0], "Loss")
    canvas.label_values(axes[0], "Fraction passed")
    lettering.title(axes[1], "Beam correction")
    canvas.label_values(axes[1], "Factor")
    canvas.label_frequency(axes)
    lettering.legend(axes[0], entries)
    return axes


def noise(data: Data, *, ax: Axes | None = None) -> Axes:
    """The thermal noise of each spectrum, per bin, from a result or an observation.

    The legend gives the noise of the mean over all bins, √(Σσ²)/n, which does not depend on the
    binning. The thick line is the same over the fitted sources, where they share their bins.
    """
    overlaid = _observations(data)
    in_kelvin = {isinstance(each.item.sky, CalibratedSky) for each in overlaid}
    if len(in_kelvin) > 1:
        raise InputError("the noise of a sky in kelvin cannot share an axis with noise in q")
    ax = canvas.single(ax, height=4.4)
    names = list(dict.fromkeys(name for each in overlaid for name in _one_by_one(each.item)))
    entries = []
    for each, dashes in zip(overlaid, itertools.cycle(canvas.DASHES)):
        prefix = f"{each.label}, " if each.label else ""
        for name, spectrum in _one_by_one(each.item).items():
            own = canvas.layer(names.index(name), name, spectrum)
            variance = np.where(unflagged(spectrum), spectrum.variance, np.nan)
            style: dict[str, Any] = own.style | ({"linestyle": dashes} if each.label else {})
            (line,) = ax.plot(spectrum.freq, np.sqrt(variance), **style)
            entries.append((line, f"{prefix}{own.label}: {_of_mean(variance):.2e}"))
        if len(skies := each.item.skies.values()) > FEW_SKIES:
            for sky in skies:
                sigma = np.sqrt(np.where(unflagged(sky), sky.variance, np.nan))
                (line,) = ax.plot(sky.freq, sigma, color="#999999", lw=0.4, ls=dashes, zorder=1)
            variance = np.concatenate([sky.variance[unflagged(sky)] for sky in skies])
            entries.append((line, f"{prefix}{len(skies)} skies: {_of_mean(variance):.2e}"))
        fitted = [source for source in each.item.sources if source.role != "validation"]
        if len(fitted) > 1 and all(np.array_equal(s.freq, fitted[0].freq) for s in fitted):
            variances = np.array([np.where(unflagged(s), s.variance, np.nan) for s in fitted])
            (line,) = ax.plot(
                fitted[0].freq, _of_mean(variances, 0), color="black", linewidth=2, linestyle=dashes
            )
            entries.append((line, f"{prefix}mean of sources: {_of_mean(variances):.2e}"))
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** (0.1 * min(len(entries), 8)))
    canvas.label_logarithmic(ax.yaxis)
    ax.set_ylabel("Noise per bin [K]" if True in in_kelvin else "Noise of q per bin")
    canvas.label_frequency([ax])
    lettering.legend(ax, entries, "upper right", "Noise of the mean over all bins")
    return ax


def gaussianity(samples: Any, *, ax: Axes | None = None) -> Axes:
    """The share of channels where the Anderson–Darling test rejects Gaussian noise, by level.

    `samples` is `q[time, channel]`, a pair `(freq, q)` as in a run's `time_samples`, or the
    outcome of `anderson_darling`; or a mapping of source names to those. The stars are what
    Gaussian noise gives, with ±2σ of counting error for independent channels.
    """
    overlaid = canvas.layers(samples, (np.ndarray, jax.Array, AndersonDarling, tuple))
    tests = [
        q if isinstance(q, AndersonDarling) else anderson_darling(q[-1] if type(q) is tuple else q)
        for q in (each.item for each in overlaid)
    ]
    ax = canvas.single(ax)
    entries: list[tuple[Any, str]] = []
    for each, test in zip(overlaid, tests, strict=True):
        (line,) = ax.plot(100 * test.significance, 100 * test.rejected, marker="o", **each.style)
        entries.append((line, each.label))
    levels = tests[0].significance
    error = 2 * np.sqrt(levels * (1 - levels) / min(test.channels for test in tests))
    below = np.minimum(error, levels)
    stars = ax.errorbar(
        100 * levels, 100 * levels, (100 * below, 100 * error), fmt="k*", ms=9, lw=0.8, zorder=3
    )
    ax.set_xticks(100 * levels, [canvas.plain_number(100 * level) for level in levels])
    ax.set_xlabel("Significance level [%]")
    canvas.label_values(ax, "Channels rejected [%]")
    lettering.legend(ax, [*entries, (stars, "Gaussian noise")])
    return ax


def _one_by_one(observation: Observation) -> dict[str, Spectrum]:
    if len(observation.skies) <= FEW_SKIES:
        return observation.spectra
    return {source.name: source for source in observation.sources}


def _of_mean(variance: np.ndarray, axis: int | None = None) -> np.ndarray:
    count = np.isfinite(variance).sum(axis)
    return np.sqrt(np.nansum(variance, axis)) / np.where(count > 0, count, np.nan)


def _observations(data: Data) -> list[Layer]:
    return [
        each._replace(item=each.item.observation) if isinstance(each.item, Result) else each
        for each in canvas.layers(data, (Result, Observation))
    ]
