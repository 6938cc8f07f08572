"""Whether the residuals look like the noise: the one criterion of the warnings and the report."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array
from jaxcal.data.noise.residuals import residual_correlation, residual_unevenness
from jaxcal.data.observation import SKY
from jaxcal.errors import some_of
from jaxcal.inference.analysis.whitening import beyond_the_calibration, mean_of_skies, whitened
from jaxcal.inference.conclusions import LOUDEST_NOISE
from jaxcal.inference.result import Result

#: How often noise alone may fail one kind of test in any of a fit's spectra.
FALSE_ALARM = 1e-3

CONSISTENT, EXPLAINED = "consistent", "within the calibration's error"
HIGH, LOW, CORRELATED, UNEVEN = "above the noise", "below the noise", "correlated", "uneven"
LOUD = "above the stated noise"
FAULTS = (LOUD, HIGH, LOW, CORRELATED, UNEVEN)
MEAN_OF_SKIES = "the mean of the skies"

_SPIKE = 5.0
_MOST_SPELLED_OUT = 3


class Judged(NamedTuple):
    """How well one spectrum is fitted.

    Attributes:
        chi2: Per unflagged bin.
        freedom: The bins, less the terms that the fit spent on them.
        excess: How far χ² is above its mean, in standard deviations.
        finding: For one of the `FAULTS`, a sentence that goes after the name.
    """

    name: str
    role: str
    bins: int
    freedom: float
    chi2: float
    excess: float
    judgement: str
    finding: str = ""


def fit_warnings(result: Result) -> list[str]:
    """A warning for each spectrum that fails. Where many fail alike, one names them all."""
    table, warnings = judge(result), []
    for fault in FAULTS:
        failed = [each for each in table if each.judgement == fault]
        # A held-out source and a sky fail for other reasons than a fitted source does.
        apart = [[each for each in failed if each.role == role] for role in ("validation", SKY)]
        others = [each for each in failed if each.role not in ("validation", SKY)]
        for group in (others, *apart):
            if len(group) <= _MOST_SPELLED_OUT:
                warnings += [f"{_subject(each)} {each.finding}." for each in group]
                continue
            worst, *rest = sorted(group, key=lambda each: -abs(each.excess))
            names = some_of(each.name for each in rest)
            warnings.append(f"{_subject(worst)} {worst.finding}. Likewise {names}.")
    return warnings


def _subject(fit: Judged) -> str:
    return fit.name.capitalize() if fit.role == "mean" else fit.name


def judge(result: Result) -> list[Judged]:
    """Each spectrum that has a prediction, in order, and then the mean of the skies if many."""
    spectra = {n: s for n, s in result.observation.spectra.items() if n in result.predicted}
    skies = [name for name in result.observation.skies if name in spectra]
    chance = FALSE_ALARM / (len(spectra) + (len(skies) > 1))
    table = []
    for name, spectrum in spectra.items():
        role, pulls = getattr(spectrum, "role", SKY), whitened(result, name)
        terms = 0.0 if role == "validation" else result.fitted_terms.get(name, 0.0)
        found = _judge(name, role, spectrum.freq, pulls, terms, terms, chance)
        if role == "validation" and found.judgement in (HIGH, CORRELATED, UNEVEN):
            left, smooth = beyond_the_calibration(result, name)
            if _judge(name, role, spectrum.freq, left, 0.0, smooth, chance).judgement == CONSISTENT:
                found = found._replace(judgement=EXPLAINED, finding="")
        if role == SKY and (factor := result.noise_factor.get(name, 1.0)) > LOUDEST_NOISE:
            finding = (
                f"has an inferred noise {factor:.1f} times that stated: the model does not "
                "describe it, or its noise is badly understated"
            )
            # Its χ² is near 1 by construction, so the excess is that over the stated noise.
            excess = chi2_excess(factor**2 * found.chi2 * found.bins, max(found.freedom, 1.0))
            found = found._replace(judgement=LOUD, finding=finding, excess=excess)
        table.append(found._replace(chi2=float(np.nanmean(result.residuals(name) ** 2))))
    if len(skies) > 1:
        table.append(_judge_mean(result, skies, chance))
    return table


def _judge_mean(result: Result, skies: list[str], chance: float) -> Judged:
    """What all skies share can hide in the noise of each, and could pass for a signal."""
    freq, pulls = mean_of_skies(result, skies)
    bins = [np.isfinite(result.residuals(name)).sum() for name in skies]
    share = sum(result.fitted_terms.get(name, 0.0) for name in skies) / sum(bins)
    terms = share * np.isfinite(pulls).sum()
    found = _judge(MEAN_OF_SKIES, "mean", freq, pulls, terms, terms, chance)
    # The terms that the skies share are undercounted here, and grids that differ are interleaved.
    if found.judgement == HIGH:
        return found
    return found._replace(judgement=CONSISTENT, finding="")


def _judge(
    name: str,
    role: str,
    freq: Array,
    pulls: np.ndarray,
    terms: float,
    smooth_terms: float,
    chance: float,
) -> Judged:
    bins, total = int(np.isfinite(pulls).sum()), float(np.nansum(pulls**2))
    freedom = max(bins - terms, 0.0)
    excess = chi2_excess(total, freedom) if freedom >= 1 else 0.0
    found = Judged(name, role, bins, freedom, total / bins, excess, CONSISTENT)
    if not abs(excess) <= NormalDist().inv_cdf(1 - chance / 2):
        finding = (
            f"has χ² per bin of {found.chi2:.2f}, {abs(excess):.1f} standard errors "
            f"{'below' if excess < 0 else 'above'} the {freedom / bins:.2f} expected: "
            + _cause(role, freq, pulls, excess)
        )
        return found._replace(judgement=LOW if excess < 0 else HIGH, finding=finding)
    neighbours = residual_correlation(pulls, smooth_terms)
    if neighbours.failed and neighbours.p_value < chance:
        finding = (
            f"has residuals that are correlated, by {neighbours.correlation:.2f} between "
            "neighbours: the model misses something or the noise is correlated, so the stated "
            "errors may be too small"
        )
        return found._replace(judgement=CORRELATED, finding=finding)
    parts = residual_unevenness(pulls, smooth_terms)
    if parts.failed and parts.p_value < chance:
        low, high = np.asarray(freq)[list(parts.loudest)]
        finding = (
            f"has uneven residuals, {parts.contrast:.1f} times as large from {low:.4g} to "
            f"{high:.4g} MHz as in the quietest part of the band: its bins are wrongly weighted"
        )
        return found._replace(judgement=UNEVEN, finding=finding)
    return found


def chi2_excess(chi2: float, freedom: float) -> float:
    """χ² as a standard normal number, by Wilson and Hilferty's cube root."""
    variance = 2 / (9 * freedom)
    return ((chi2 / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance)


def _cause(role: str, freq: Array, pulls: np.ndarray, excess: float) -> str:
    if excess < 0:
        return "its noise is overstated, or its channels are correlated"
    worst = int(np.nanargmax(np.abs(pulls)))
    if abs(pulls[worst]) > _SPIKE * np.sqrt(np.nanmean(pulls**2)):
        return (
            f"the bin at {freq[worst]:g} MHz is out by {abs(pulls[worst]):.0f}σ; if that is "
            "interference, flag it or add an outliers systematic"
        )
    if role == "validation":
        return (
            "the calibration misses it by more than its noise and the calibration's stated error, "
            "or its noise is understated"
        )
    if role == "mean":
        return "they share structure that the model lacks, and that could bias the signal"
    return (
        "the model does not describe it, or its noise is understated, so the stated errors may "
        "be too small"
    )
