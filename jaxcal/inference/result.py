"""What every method returns. It holds NumPy arrays and plain values only, so it can be stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcal._arrays import dataclass_pytree, is_traced
from jaxcal._display import Table, notebook_html, with_error
from jaxcal.data.drift_scan.map_correction import MapCorrection
from jaxcal.data.measurements import measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.data.season.record import Season
from jaxcal.inference.analysis.held_out import HeldOut, held_out
from jaxcal.inference.conclusions import (
    Detection,
    DriftFinding,
    HypothesisResult,
    detection_table,
    hypothesis_table,
    joint_sentences,
    verdict_sentences,
)
from jaxcal.inference.instruments.tension import Tension
from jaxcal.inference.labels import is_of_sky_errors
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.printing import by_spectrum, parameter_lines, parameter_table
from jaxcal.model.calibration import Calibration


@dataclass_pytree("inputs", "parameter_names", "uses_limit")
@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The standard deviation that each input adds; independent inputs add in quadrature.

    Row i of `spectrum` (kelvin, at `freq`), of `signal` (kelvin, at `freq`) and of `parameters`
    (one column for each of `parameter_names`) belongs to `inputs[i]`. An input is `assumed` when
    the fit took it as exact: its row shows what an error of the size in its label would add, and
    is not part of the posterior's width.

    If no signal was detected and it `uses_limit`, it is for a signal as deep as the upper limit.
    One that was stored in format 1 or 2 is always for the best fit.
    """

    inputs: tuple[str, ...]
    assumed: np.ndarray
    freq: np.ndarray
    spectrum: np.ndarray
    signal: np.ndarray
    parameter_names: tuple[str, ...]
    parameters: np.ndarray
    uses_limit: bool = True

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
    """A finished fit. Print it for the verdict, the parameters and any warnings.

    Temperatures are in kelvin and frequencies in MHz. What a fit does not have is None or empty.

    Attributes:
        observation: The data as fitted, so with simulated cables or changed variances.
        posterior: Samples of the sampled parameters. `iterative` has one row, its solution.
        best_fit: The sampled parameters at the best fit.
        log_evidence: ln Z, with the numerical error `log_evidence_error`.
        budget: What each input adds to the errors of the spectrum and of the signal.
        warnings: Reasons to doubt the fit, in sentences.
        predicted: The best fit to each spectrum, by name, systematics included: [channel], in q,
            or in kelvin for a calibrated sky.
        calibration: The best calibration; None for a sky that was already calibrated.
        calibration_draws: Equally weighted posterior draws of it; None for `iterative`.
        receiver_draws: For each of those draws, the inferred error of the receiver's reflection
            at evenly spaced frequencies across `observation.receiver.freq`; None if not inferred.
        signal: The best signal in kelvin, at `observation.sky_freq`.
        foreground: The best foreground of the first sky; `foregrounds` has each sky's by name.
        signal_draws: Equally weighted posterior draws of `signal`, as [draw, sky_freq].
        signal_names: The parameters of the signal.
        coefficients: q16, q50 and q84 of each systematic's coefficients that were integrated out,
            and of the terms of a foreground that is not linear.
        diagnostics: The method's own measures of its quality.
        settings: What was asked for, as JSON values, under the run file's keys.
        input_hashes: The SHA-256 of each file that was read.
        detection: ln B for a signal against none, and its depth or upper limit. It needs a model
            with a signal, and a method that gives ln Z.
        noise_factor: Each spectrum's fitted σ over its stated σ, as an rms over the band.
            `observation` holds the fitted variances.
        noise_correlation: The fitted correlation of neighbouring bins, where it is inferred.
        fitted_terms: The degrees of freedom that the fit spent on each spectrum.
        map_correction: What the fit made of the map, for a foreground from one.
        group_depths: For up to twelve groups of consecutive skies, the signal's `depth_k` at its
            best shape, its `difference_k` from the depth that all share, and that one's `error_k`.
        season: How a run file's time samples were sorted into its skies.
        drift: Whether the receiver drifted, and by how much; `calibration.at` has the curves.
        hypotheses: Each hypothesis about the sky's error, with a signal and without one.
        sky_error: The sky's best inferred error in kelvin, at `sky_freq`; `predicted` includes it.
        sky_error_draws: Equally weighted posterior draws of `sky_error`, one row each.
        foreground_draws: Equally weighted posterior draws of `foreground`, one row each.
        predicted_without_signal: Each sky's best prediction in the fit with no signal, if any.
        instruments: In a fit of several, each one's fit alone. `observation` then holds their skies
            in kelvin, and all but the signal's parameters go by "NAME." and their own name.
        tension: Whether several instruments agree.

    Examples:
        >>> result.detection.log_bayes_factor, result.parameters["A"]["q50"]
        >>> low, high = np.quantile(result.signal_draws, (0.16, 0.84), axis=0)
        >>> result.calibration.curves(freq).t_ns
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
    season: Season | None = None
    drift: DriftFinding | None = None
    instruments: dict[str, "Result"] = field(default_factory=dict)
    tension: Tension | None = None

    def residuals(self, name: str) -> np.ndarray:
        """Data minus best fit for one spectrum, in units of its noise; NaN where flagged."""
        spectrum = self.observation.spectra[name]
        scaled = (measured(spectrum) - self.predicted[name]) / np.sqrt(spectrum.variance)
        return np.where(unflagged(spectrum), scaled, np.nan)

    @property
    def chi2_per_bin(self) -> dict[str, float]:
        """χ² per unflagged bin of each spectrum, at the best fit."""
        own = {name: float(np.nanmean(self.residuals(name) ** 2)) for name in self.predicted}
        return prefixed({name: each.chi2_per_bin for name, each in self.instruments.items()}) | own

    @property
    def kl_divergence(self) -> float | None:
        """Of the sampled parameters' posterior from their prior, in nats; None without ln Z."""
        return self.diagnostics.get("kl_divergence")

    @property
    def held_out(self) -> dict[str, HeldOut]:
        """Each validation source's offset from its thermometer, its rms about that, and noise."""
        receiver = self.observation.receiver
        if self.calibration is None or receiver is None:
            return prefixed({name: each.held_out for name, each in self.instruments.items()})
        return {
            source.name: held_out(
                source, self.residuals(source.name), self.calibration, receiver, self.receiver_draws
            )
            for source in self.observation.sources
            if source.role == "validation" and source.name in self.predicted
        }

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

    @property
    def infers_noise(self) -> bool:
        """Whether the fit changed any spectrum's noise from that stated."""
        return any(abs(factor - 1) > 1e-9 for factor in self.noise_factor.values())

    def verdict(self) -> list[str]:
        """Whether there is a signal, and what that answer rests on, in sentences."""
        skies = self.observation.skies
        factors = {name: factor for name, factor in self.noise_factor.items() if name in skies}
        if self.instruments:
            hypotheses = {name: each.hypotheses for name, each in self.instruments.items()}
            return joint_sentences(self.detection, self.tension, hypotheses, factors)
        return verdict_sentences(self.detection, self.hypotheses, factors)

    def instrument_table(self) -> Table:
        """ln B and the depth from each of several instruments alone."""
        return detection_table((k, v.detection) for k, v in self.instruments.items() if v.detection)

    def _accounts(self) -> Table:
        return self.instrument_table() if self.instruments else hypothesis_table(self.hypotheses)

    def __repr__(self) -> str:
        hypotheses = self._accounts().lines() if self.hypotheses or self.instruments else []
        details = parameter_lines(self._main_parameters()) + self._quality()
        if self.log_evidence is not None:
            details.insert(0, f"ln Z = {with_error(self.log_evidence, self.log_evidence_error)}")
        lines = [
            *self.verdict(),
            *(f"  {line}" for line in hypotheses),
            f"Result of {self.method}, {self.seconds:.1f} s",
            *(f"  {line}" for line in details),
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading = f"Result of {self.method}, {self.seconds:.1f} s"
        if self.log_evidence is not None:
            heading += f"; ln Z = {with_error(self.log_evidence, self.log_evidence_error)}"
        hypotheses = self._accounts()
        parameters = parameter_table(self._main_parameters())
        return notebook_html([*self.verdict(), hypotheses, heading, parameters, *self._quality()])

    def own_name(self, parameter: str) -> str:
        """A parameter's name, without that of its instrument."""
        instrument, dot, name = parameter.partition(".")
        return name if dot and instrument in self.instruments else parameter

    def is_summed_up(self, parameter: str) -> bool:
        """Whether a parameter is of the noise or the sky's error, which other tables sum up."""
        name = self.own_name(parameter)
        return name.startswith("inferred_noise.") or is_of_sky_errors(name)

    def _main_parameters(self) -> dict[str, dict[str, float | None]]:
        """The signal's first, unless it was not found, and none that other lines sum up."""
        unfounded = () if self.detection is None or self.detection.found else self.signal_names
        rows = sorted(self.parameters.items(), key=lambda row: row[0] not in self.signal_names)
        return {
            name: row for name, row in rows if name not in unfounded if not self.is_summed_up(name)
        }

    def _quality(self) -> list[str]:
        lines = [f"χ² per bin: {by_spectrum(self.observation, self.chi2_per_bin)}"]
        if self.infers_noise:
            factors = by_spectrum(self.observation, self.noise_factor)
            lines.append(f"Noise over that stated: {factors}")
        if self.drift is not None:
            lines.append(str(self.drift))
        lines += [f"Held out: {name} is {figures}" for name, figures in self.held_out.items()]
        return lines + [f"Warning: {warning}" for warning in self.warnings]


def prefixed(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Several instruments' tables as one, in which each entry goes by "NAME." and its own name."""
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }
