"""What an assessment found, as numbers and in words."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxcal._display import notebook_html
from jaxcal.errors import some_of
from jaxcal.inference.analysis.verdict import FAULTS, judge
from jaxcal.inference.conclusions import Detection, detection_table
from jaxcal.inference.result import Result

# The chance under which groups are said to differ, and over which a detection is in doubt.
_DIFFERENT, _COMMON = 0.01, 0.05


@dataclass(frozen=True)
class Variant:
    """One fit. `kind` is the choice that it changes, and `misfits` the spectra that it fails."""

    kind: str
    name: str
    detection: Detection
    parameters: dict[str, dict[str, float | None]]
    misfits: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, kind: str, name: str, result: Result) -> "Variant":
        """From a result that has a detection."""
        assert result.detection is not None
        misfits = [each.name for each in judge(result) if each.judgement in FAULTS]
        return cls(kind, name, result.detection, result.parameters, misfits, list(result.warnings))


@dataclass(frozen=True)
class Recovery:
    """What became of one signal, injected into many simulated skies.

    Attributes:
        detected: The share in which it was found.
        log_bayes_factor, recovered_depth: Their 16%, 50% and 84% quantiles over the skies.
        within_68, within_95: The share in which that interval held the true depth.
    """

    parameters: dict[str, float]
    depth: float
    simulations: int
    detected: float
    log_bayes_factor: list[float]
    recovered_depth: list[float]
    within_68: float
    within_95: float


@dataclass(frozen=True)
class Group:
    """The depth in some skies, its error, and the error of its difference from that in all."""

    skies: list[str]
    depth: float
    error: float
    error_of_difference: float


@dataclass(frozen=True)
class Consistency:
    """The χ² gained by giving each group of skies its own depth, centre and width."""

    chi2: float
    freedom: int
    p_value: float
    depth: float
    groups: list[Group]

    @property
    def consistent(self) -> bool:
        """Whether noise alone would gain as much at least once in a hundred times."""
        return self.p_value >= _DIFFERENT

    def __str__(self) -> str:
        chance = f"p = {self.p_value:.2g}" if self.p_value >= 1e-6 else "p < 0.000001"
        test = f"χ² = {self.chi2:.1f} for {self.freedom} degrees of freedom, {chance}"
        groups = f"{len(self.groups)} groups of skies"
        if self.consistent:
            return f"The {groups} agree on the signal ({test})."
        return (
            f"The {groups} disagree on the signal ({test}), so at least part of it is not "
            "cosmological."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """How far a fit's signal can be trusted. Print it for the verdict.

    Attributes:
        fit: The model as it was given.
        not_fitted: Name → why that variant, or those simulations, gave no result.
        null_log_bayes_factors: ln B of each simulated sky with no signal and no fault.
        linearised_log_bayes_factor: The real skies' ln B by the simulations' short cut.
        consistency: None unless several skies see the signal.
        faulty_log_bayes_factors: ln B of each simulated sky with no signal, but with an error of a
            kind and a size that the data allow.
        faults: How many of those skies have an error from each hypothesis.
    """

    fit: Variant
    signal_names: tuple[str, ...]
    variants: list[Variant]
    not_fitted: dict[str, str] = field(default_factory=dict)
    null_log_bayes_factors: list[float] = field(default_factory=list)
    linearised_log_bayes_factor: float | None = None
    recoveries: list[Recovery] = field(default_factory=list)
    consistency: Consistency | None = None
    warnings: list[str] = field(default_factory=list)
    faulty_log_bayes_factors: list[float] = field(default_factory=list)
    faults: dict[str, int] = field(default_factory=dict)

    @property
    def log_bayes_factor(self) -> float:
        """Of the model as it was given."""
        return self.fit.detection.log_bayes_factor

    @property
    def false_alarms(self) -> int:
        """How many skies with no signal reach the real ln B: the lower of its two values."""
        return self._reaching(self.null_log_bayes_factors)

    @property
    def false_alarm_probability(self) -> float:
        """(false alarms + 1) / (simulations + 1), which is one if there were no simulations."""
        return (self.false_alarms + 1) / (len(self.null_log_bayes_factors) + 1)

    @property
    def faulty_false_alarms(self) -> int:
        """`false_alarms` among the faulty skies."""
        return self._reaching(self.faulty_log_bayes_factors)

    @property
    def faulty_false_alarm_probability(self) -> float:
        """`false_alarm_probability` among the faulty skies."""
        return (self.faulty_false_alarms + 1) / (len(self.faulty_log_bayes_factors) + 1)

    def _reaching(self, simulated: list[float]) -> int:
        values = (self.log_bayes_factor, self.linearised_log_bayes_factor)
        real = min(value for value in values if value is not None)
        return int(np.sum(~(np.array(simulated) < real)))

    @property
    def dissenters(self) -> list[Variant]:
        """The variants that differ from the fit on whether there is a signal."""
        return [each for each in self.variants if each.detection.found != self.fit.detection.found]

    @property
    def outliers(self) -> list[Variant]:
        """The variants that fit the data, and whose depth and the fit's each exclude the other."""
        given = self.fit.detection
        return [
            each
            for each in self.variants
            if given.found and each.detection.found and not each.misfits
            if _excludes(given, each.detection) and _excludes(each.detection, given)
        ]

    @property
    def warned(self) -> list[Variant]:
        """The variants with a warning that the fit lacks, whatever the numbers in it."""
        known = set(map(_wording, self.fit.warnings))

        def is_new(warning: str) -> bool:
            # A variant that leaves out a parameter leaves its prior unused.
            return _wording(warning) not in known and not warning.startswith("priors.")

        return [each for each in self.variants if any(map(is_new, each.warnings))]

    @property
    def is_in_doubt(self) -> bool:
        """Whether anything here speaks against the fit's own conclusion."""
        common = self.false_alarms > 0 and self.false_alarm_probability > _COMMON
        common |= self.faulty_false_alarms > 0 and self.faulty_false_alarm_probability > _COMMON
        split = self.consistency is not None and not self.consistency.consistent
        faults = self.dissenters or self.outliers or self.fit.misfits or self.warnings
        return bool(faults or split or (common and self.fit.detection.found))

    def verdict(self) -> list[str]:
        """The findings in sentences, starting with the fit's own."""
        lines = [str(self.fit.detection)]
        if self.fit.misfits:
            lines.append(f"The model does not fit {some_of(self.fit.misfits)}.")
        lines += self._of_variants() if self.variants else []
        if moved := self.outliers:
            lines.append(f"The depth moves by more than twice its error in {_named(moved)}.")
        if warned := self.warned:
            lines.append(f"{len(warned)} of the variants gave new warnings: {_named(warned)}.")
        if count := len(self.null_log_bayes_factors):
            skies = f"{count} simulated skies with no signal"
            lines.append(_alarms(self.false_alarms, skies, self.false_alarm_probability))
        if count := len(self.faulty_log_bayes_factors):
            skies = f"{count} with no signal, but with a fault of a kind that the data allow,"
            chance = self.faulty_false_alarm_probability
            lines.append(_alarms(self.faulty_false_alarms, skies, chance))
        if self.recoveries:
            last = self.recoveries[-1]
            lines.append(
                f"An injected signal {last.depth:.3g} K deep was detected in {last.detected:.0%} "
                f"of simulations, and its 95% interval held that depth in {last.within_95:.0%}."
            )
        return lines + ([] if self.consistency is None else [str(self.consistency)])

    def _of_variants(self) -> list[str]:
        found, count, others = self.fit.detection.found, len(self.variants), self.dissenters
        if not others:
            lines = [
                f"A signal is detected in {'all' if found else 'none of the'} {count} variants."
            ]
        else:
            change = "lost" if found else "detected"
            lines = [
                f"A signal is {change} in {len(others)} of the {count} variants: {_named(others)}."
            ]
        agreeing = [each for each in self.variants if each.detection.found == found]
        fitting = [each for each in agreeing if not each.misfits]
        if len(agreeing) < 2:
            return lines
        which = "detect it" if found else "detect none"
        which += " and fit the data" if 1 < len(fitting) < len(agreeing) else ""
        detections = [each.detection for each in (fitting if len(fitting) > 1 else agreeing)]
        values = [each.depth[1] if found else each.upper_limit for each in detections]
        lines.append(
            f"In the {len(values)} that {which}, the {'depth' if found else 'upper limit'} runs "
            f"from {min(values):.3g} to {max(values):.3g} K."
        )
        return lines

    def __repr__(self) -> str:
        return "\n".join(self.verdict() + self._troubles())

    def _repr_html_(self) -> str:
        fits = [(each.name, each.detection) for each in (self.fit, *self.variants)]
        return notebook_html([*self.verdict(), detection_table(fits), *self._troubles()])

    def _troubles(self) -> list[str]:
        lines = [f"No result for “{name}”: {why}" for name, why in self.not_fitted.items()]
        return lines + [f"Warning: {warning}" for warning in self.warnings]


def _alarms(count: int, skies: str, chance: float) -> str:
    return (
        f"{count or 'None'} of {skies} reached this ln B: a false-alarm probability of {chance:.2g}"
        + ("." if count else ", the least that so many can show.")
    )


def _wording(warning: str) -> str:
    return re.sub(r"[\d.]", "", warning)


def _named(variants: list[Variant]) -> str:
    return some_of(f"“{each.name}”" for each in variants)


def _excludes(first: Detection, second: Detection) -> bool:
    """Whether the second depth is over 2σ from the first."""
    low, median, high = first.depth
    return not 2 * low - median <= second.depth[1] <= 2 * high - median
