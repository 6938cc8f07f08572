"""How long a planned instrument must observe to detect its signal."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import jax

from jaxcal._arrays import refuse_traced, serial_blas
from jaxcal.data import Instrument, simulate
from jaxcal.errors import InputError
from jaxcal.inference.conclusions import MODERATE
from jaxcal.inference.estimation.infer import Inference, infer
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model, Settings
from jaxcal.model.systematics import Systematic

_SHORTEST_HOURS = 1e-4
# The search takes steps of ten, and then halves the last in logarithms, to 15%.
_STEP, _HALVINGS = 10.0, 4


@dataclass(frozen=True)
class ObservingTime:
    """The time on the sky that one model needs.

    Attributes:
        hours: Infinite if no time suffices.
        log_bayes_factors: ln B after each number of hours that was tried.
        is_spurious: Whether, in the time that the signal needs, a sky without it is detected too.
        converged: Whether the fits that decide the answer can be trusted.
    """

    hours: float
    log_bayes_factors: dict[float, float]
    is_spurious: bool = False
    converged: bool = True

    def __str__(self) -> str:
        doubt = "" if self.converged else " The fits did not converge, so this is rough."
        if self.is_spurious:
            return (
                "no time suffices. A sky with no signal would be detected as soon, because the "
                f"instrument has an error that the model lacks.{doubt}"
            )
        if math.isinf(self.hours):
            longest = max(self.log_bayes_factors)
            odds = self.log_bayes_factors[longest]
            return f"no time suffices. After {longest:g} hours, ln B is {odds:.1f}.{doubt}"
        return f"{float(f'{self.hours:.2g}'):g} hours on the sky.{doubt}"


@dataclass(frozen=True, repr=False)
class DetectionForecast:
    """What `hours_to_detection` returns. Print it for the answer in words."""

    log_bayes_factor: float
    without_sky_errors: ObservingTime
    with_sky_errors: ObservingTime

    def __repr__(self) -> str:
        return (
            f"To reach ln B = {self.log_bayes_factor:g}\n"
            f"  if the sky is known to have no error: {self.without_sky_errors}\n"
            f"  if its errors are inferred: {self.with_sky_errors}"
        )


@serial_blas()
def hours_to_detection(
    instrument: Instrument,
    settings: Settings | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    systematics: Sequence[Systematic] = (),
    log_bayes_factor: float = MODERATE,
    most_hours: float = 1e5,
    sampler: Sampler | None = None,
) -> DetectionForecast:
    """The hours on the sky until the instrument's signal is detected, with sky errors and without.

    Every integration time is scaled together, and spectra with no noise are fitted, so this is the
    time that a typical observation needs. The noise is taken as known.

    Args:
        instrument: It must have `sky_hours`. A source with `sigma_q` keeps that noise.
        settings: By default, the instrument's true orders. Its `sky_errors`, or else the standard
            ones, are those of the second answer.
        log_bayes_factor: What counts as a detection.
        most_hours: A signal that needs more is said to need more than any time.

    Examples:
        >>> hours_to_detection(Instrument(source_hours=10, sky_hours=10)).with_sky_errors.hours
    """
    _check(instrument, log_bayes_factor, most_hours)
    settings = settings or Settings(
        c_terms=instrument.c_terms,
        w_terms=instrument.w_terms,
        foreground_terms=instrument.foreground_terms,
    )
    if settings.signal == "none":
        raise InputError("the model has no signal to detect; set settings.signal")
    # Spectra with no noise would be inferred to have none.
    settings = replace(settings, noise="stated", likelihood="direct")

    def under(sky_errors: Any) -> ObservingTime:
        own = replace(settings, sky_errors=sky_errors)
        kept = {
            name: prior
            for name, prior in (priors or {}).items()
            if sky_errors != "none" or not name.startswith("sky_errors.")
        }

        @cache
        def fitted(hours: float, has_signal: bool) -> Inference:
            planned = _with_hours(
                instrument if has_signal else replace(instrument, signal=None), hours
            )
            observation = simulate(planned, noise=False).observation
            model = Model(observation, own, priors=kept, systematics=systematics)
            return infer(model, jax.random.key(0), sampler=sampler)

        start = min(float(instrument.sky_hours), most_hours)  # type: ignore[arg-type]
        return _search(fitted, log_bayes_factor, start, most_hours)

    errors = "inferred" if settings.sky_errors == "none" else settings.sky_errors
    return DetectionForecast(log_bayes_factor, under("none"), under(errors))


def _check(instrument: Instrument, log_bayes_factor: float, most_hours: float) -> None:
    if not isinstance(instrument, Instrument):
        raise InputError(
            f"hours_to_detection needs an Instrument, not a {type(instrument).__name__}"
        )
    refuse_traced(instrument, "hours_to_detection", "differentiate infer or fisher_forecast")
    if instrument.signal is None or not instrument.sky_channels:
        raise InputError("the instrument sees no signal, so there is nothing to detect")
    if instrument.sky_hours is None:
        raise InputError("the instrument's noise is fixed; give it sky_hours, so that it can fall")
    for name, value in {"log_bayes_factor": log_bayes_factor, "most_hours": most_hours}.items():
        if not isinstance(value, Real) or not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value!r}")


def _with_hours(instrument: Instrument, hours: float) -> Instrument:
    factor = hours / instrument.sky_hours  # type: ignore[operator]
    sources = [
        replace(each, hours=each.hours and each.hours * factor) for each in instrument.sources
    ]
    of_sources = instrument.source_hours and instrument.source_hours * factor
    return replace(instrument, sky_hours=hours, source_hours=of_sources, sources=tuple(sources))


def _search(
    fitted: Callable[[float, bool], Inference], wanted: float, start: float, longest: float
) -> ObservingTime:
    tried: dict[float, float] = {}

    def detects(hours: float) -> bool:
        tried[hours] = float(fitted(hours, True).log_bayes_factor)
        return tried[hours] >= wanted

    low = high = start
    while detects(low) and low > _SHORTEST_HOURS:
        high = low
        low /= _STEP
    while not detects(high):
        if high >= longest:
            converged = bool(fitted(high, True).converged)
            return ObservingTime(math.inf, dict(sorted(tried.items())), converged=converged)
        low = high
        high = min(high * _STEP, longest)
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        if detects(middle):
            high = middle
        else:
            low = middle
    hours = low
    if tried[low] < wanted:
        hours += (high - low) * (wanted - tried[low]) / (tried[high] - tried[low])
    is_spurious = bool(fitted(high, False).log_bayes_factor >= wanted)
    converged = all(bool(fitted(each, True).converged) for each in (low, high))
    answer = math.inf if is_spurious else hours
    return ObservingTime(answer, dict(sorted(tried.items())), is_spurious, converged)
