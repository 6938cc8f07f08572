"""What every method returns. It holds NumPy arrays and plain values only, so it can be stored."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcal._arrays import dataclass_pytree, is_traced
from jaxcal.data.drift_scan.map_correction import MapCorrection
from jaxcal.data.measurements import measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.printing import printed
from jaxcal.model.calibration import Calibration

if TYPE_CHECKING:
    from jaxcal.inference.analysis.held_out import HeldOut

# Odds of 20 and of 150 to 1.
MODERATE, _STRONG = 3.0, 5.0


def _told_apart(low: float, median: float, high: float) -> list[str]:
    """With three digits, or as many as show a narrow interval's width."""
    ratio = abs(median) / (high - low) if high > low else 1.0
    digits = int(np.clip(np.log10(max(ratio, 1.0)) + 2.5, 3, 8))
    return [f"{value:.{digits}g}" for value in (low, median, high)]


@dataclass(frozen=True)
class Detection:
    """Whether there is a signal.

    Attributes:
        log_bayes_factor: ln Z with the signal, less ln Z of the same model without it.
        upper_limit: The 95% quantile of the depth, in kelvin.
        depth: Its 16%, 50% and 84% quantiles. The depth is A, or else the deepest absorption.
        prior_limited: Whether the limit only repeats the prior's, so that the data say nothing.
    """

    log_bayes_factor: float
    log_bayes_factor_error: float
    upper_limit: float
    depth: tuple[float, float, float]
    prior_limited: bool = False

    @property
    def found(self) -> bool:
        """Whether the odds on a signal exceed 20 to 1, and ln B is clear of its own error."""
        return self.log_bayes_factor > max(MODERATE, 2 * self.log_bayes_factor_error)

    def __str__(self) -> str:
        odds = f"ln B = {self.log_bayes_factor:.1f} ± {max(self.log_bayes_factor_error, 0.1):.1f}"
        odds = odds.replace("-", "−") + " for a signal against none"
        if not self.found:
            return (
                f"No signal is detected ({odds}). Any signal of this shape is under "
                f"{self.upper_limit:.3g} K deep, with 95% probability."
            )
        low, median, high = _told_apart(*self.depth)
        return (
            f"There is {'strong' if self.log_bayes_factor > _STRONG else 'moderate'} evidence for "
            f"a signal, {median} K deep (68%: {low} to {high} K; {odds})."
        )


@dataclass(frozen=True, eq=False)
class HypothesisResult:
    """One hypothesis about the sky's error, fitted with a signal or without one.

    Attributes:
        probability: Sums to 1 over all of a result's hypotheses, at even prior odds on a signal.
        error_k: The 16%, 50% and 84% quantiles of the sky's inferred error, [3, sky_freq], kelvin.
        parameters: q16, q50 and q84 of the hypothesis's own parameters, such as `amplitude`.
    """

    name: str
    signal: bool
    log_evidence: float
    log_evidence_error: float
    probability: float
    error_k: np.ndarray
    parameters: dict[str, dict[str, float]]


@dataclass_pytree("inputs", "parameter_names")
@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The standard deviation that each input adds; independent inputs add in quadrature.

    Row i of `spectrum` (kelvin, at `freq`), of `signal` (kelvin, at `freq`) and of `parameters`
    (one column for each of `parameter_names`) belongs to `inputs[i]`. An input is `assumed` when
    the fit took it as exact: its row shows what an error of the size in its label would add, and
    is not part of the posterior's width.
    """

    inputs: tuple[str, ...]
    assumed: np.ndarray
    freq: np.ndarray
    spectrum: np.ndarray
    signal: np.ndarray
    parameter_names: tuple[str, ...]
    parameters: np.ndarray

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.spectrum) != 2:
            return f"ErrorBudget(transformed, of shape {np.shape(self.spectrum)})"
        width = max(map(len, self.inputs))
        columns = ("spectrum", "signal", *self.parameter_names)
        lines = [" " * width + "".join(f"{name:>11}" for name in columns)]
        for i, label in enumerate(self.inputs):
            rms = [np.sqrt(np.mean(curve[i] ** 2)) for curve in (self.spectrum, self.signal)]
            cells = "".join(f"{value:11.2e}" for value in (*rms, *self.parameters[i]))
            lines.append(f"{label:{width}}{cells}{'  (assumed)' if self.assumed[i] else ''}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Result:
    """A finished fit.

    Attributes:
        observation: The data as fitted, so with simulated cables or changed variances.
        posterior: Samples of the sampled parameters. `iterative` has one row, its solution.
        best_fit: The sampled parameters at the best fit.
        predicted: The best fit to each spectrum, by name, systematics included.
        calibration: The best calibration; None for a sky that was already calibrated.
        calibration_draws: Equally weighted posterior draws of it; None for `iterative`.
        receiver_draws: For each of those draws, the inferred error of the receiver's reflection
            at evenly spaced frequencies across `observation.receiver.freq`; None if not inferred.
        signal: The best signal in kelvin, at `observation.sky_freq`.
        foreground: The best foreground of the first sky; `foregrounds` has each sky's by name.
        signal_draws: Equally weighted posterior draws of `signal`, one row each.
        signal_names: The parameters of the signal.
        coefficients: q16, q50 and q84 of each systematic's coefficients that were integrated out.
        diagnostics: The method's own measures of its quality.
        settings: What was asked for, as JSON values, under the run file's keys.
        input_hashes: The SHA-256 of each file that was read.
        detection: For a sky with a signal, by a method that gives ln Z.
        noise_factor: Each spectrum's fitted σ over its stated σ, as an rms over the band.
            `observation` holds the fitted variances.
        noise_correlation: The fitted correlation of neighbouring bins, where it is inferred.
        fitted_terms: The degrees of freedom that the fit spent on each spectrum.
        map_correction: What the fit made of the map, for a foreground from one.
        group_depths: For up to twelve groups of consecutive skies, the signal's `depth_k` at its
            best shape, its `difference_k` from the depth that all share, and that one's `error_k`.
        hypotheses: Each hypothesis about the sky's error, with a signal and without one.
        sky_error: The sky's best inferred error in kelvin, at `sky_freq`; `predicted` includes it.
        sky_error_draws: Equally weighted posterior draws of `sky_error`, one row each.
        foreground_draws: Equally weighted posterior draws of `foreground`, one row each.
        predicted_without_signal: Each sky's best prediction in the fit with no signal, if any.
    """

    method: str
    observation: Observation
    posterior: Posterior
    best_fit: dict[str, float]
    predicted: dict[str, np.ndarray]
    calibration: Calibration | None = None
    calibration_draws: Calibration | None = None
    receiver_draws: np.ndarray | None = None
    signal: np.ndarray | None = None
    signal_draws: np.ndarray | None = None
    signal_names: tuple[str, ...] = ()
    foreground: np.ndarray | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    budget: ErrorBudget | None = None
    warnings: tuple[str, ...] = ()
    coefficients: dict[str, dict[str, float]] = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)
    n_evaluations: int = 0
    seconds: float = 0.0
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    input_hashes: dict[str, str] = field(default_factory=dict)
    detection: Detection | None = None
    foregrounds: dict[str, np.ndarray] = field(default_factory=dict)
    noise_factor: dict[str, float] = field(default_factory=dict)
    noise_correlation: dict[str, float] = field(default_factory=dict)
    fitted_terms: dict[str, float] = field(default_factory=dict)
    map_correction: MapCorrection | None = None
    group_depths: dict[str, dict[str, float]] = field(default_factory=dict)
    hypotheses: tuple[HypothesisResult, ...] = ()
    sky_error: np.ndarray | None = None
    sky_error_draws: np.ndarray | None = None
    foreground_draws: np.ndarray | None = None
    predicted_without_signal: dict[str, np.ndarray] = field(default_factory=dict)

    def residuals(self, name: str) -> np.ndarray:
        """Data minus best fit for one spectrum, in units of its noise; NaN where flagged."""
        spectrum = self.observation.spectra[name]
        scaled = (measured(spectrum) - self.predicted[name]) / np.sqrt(spectrum.variance)
        return np.where(unflagged(spectrum), scaled, np.nan)

    @property
    def chi2_per_bin(self) -> dict[str, float]:
        """χ² per unflagged bin of each spectrum, at the best fit."""
        return {name: float(np.nanmean(self.residuals(name) ** 2)) for name in self.predicted}

    @property
    def kl_divergence(self) -> float | None:
        """Of the sampled parameters' posterior from their prior, in nats; None without ln Z."""
        return self.diagnostics.get("kl_divergence")

    @property
    def held_out(self) -> dict[str, "HeldOut"]:
        """Each validation source's offset from its thermometer, its rms about that, and noise."""
        from jaxcal.inference.analysis.held_out import held_out

        return held_out(self)

    @property
    def parameters(self) -> dict[str, dict[str, float | None]]:
        """q16, q50 and q84 of each sampled parameter. A point estimate has only q50."""
        table: dict[str, dict[str, float | None]] = {}
        spread = len(self.posterior.weights) > 1
        for name in self.posterior.names:
            low, median, high = map(float, self.posterior.quantiles(name))
            table[name] = {
                "q16": low if spread else None,
                "q50": median,
                "q84": high if spread else None,
            }
        return table

    def __repr__(self) -> str:
        return printed(self)
