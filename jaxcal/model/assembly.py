"""Puts a forward model and its prior together from an observation and the user's choices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal._arrays import Array, ArrayLike, namespace, relabelled
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import RECEIVER, SKY, Observation
from jaxcal.errors import InputError
from jaxcal.model.calibration import Calibration
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.components.log_foreground import LogPolynomial, Physical, SmoothLogPolynomial
from jaxcal.model.components.many_skies import with_common_noise, with_own_errors
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.components.series_foreground import FOREGROUNDS, FixedSeries, SmoothSeries
from jaxcal.model.components.signal import SIGNALS, band_priors, sky_band
from jaxcal.model.determinacy import check_temperatures
from jaxcal.model.drift.component import ForecastDrift, InferredDrift
from jaxcal.model.forward.forward import Forward, seen_through
from jaxcal.model.forward.layout import hyperpriors
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.forward.user_code import signal_digest, systematics_digest
from jaxcal.model.iterative import can_iterate, iterative_solution
from jaxcal.model.priors import Distribution, Prior
from jaxcal.model.priors.defaults import check_prior_names, overridden, t_ns_priors
from jaxcal.model.priors.distributions import may_be_negative
from jaxcal.model.settings import AUTO, Settings
from jaxcal.model.sky_errors.choice import SkyErrors
from jaxcal.model.sky_errors.standard import USUAL_BRIGHTNESS
from jaxcal.model.systematics import Systematic
from jaxcal.model.systematics.cables import cable_errors
from jaxcal.model.systematics.earlier_calibration import EarlierCalibration, earlier_calibration
from jaxcal.model.systematics.every_sky import across_skies
from jaxcal.model.systematics.noise import InferredNoise
from jaxcal.model.systematics.tables import kind_of

MAX_LINEAR_TERMS = 2000


def named(systematics: Sequence[Systematic], observation: Observation) -> tuple[Systematic, ...]:
    """The systematics, checked, each with a name of its own."""
    result: dict[str, Systematic] = {}
    for each in systematics:
        if not isinstance(each, Systematic):
            raise InputError(f"systematics must be Systematic objects, not {each!r}")
        if not each.name:
            each = relabelled(each, name="_".join([*each.sources, kind_of(each)]))
        each = across_skies(each, observation)
        if each.name in result:
            raise InputError(f"two systematics are called {each.name!r}; give one another name")
        each.check(observation)
        result[each.name] = each
    return tuple(result.values())


def forward_model(
    observation: Observation,
    settings: Settings,
    priors: Mapping[str, Any],
    systematics: Sequence[Systematic],
    calibration: Calibration | None,
) -> Forward:
    """The forward model. With a fixed `calibration`, only the skies are fitted."""
    sources = [source.name for source in observation.sources if source.role != "validation"]
    receiver, foreground, signal = Receiver(fixed=calibration), Foreground(), SIGNALS["none"]
    if calibration is not None:
        _check_fixed(observation, calibration, systematics)
        observation = seen_through(observation, calibration)
        sources = []
    elif observation.sky is None or observation.sky.front_end().s11 is not None:
        check_temperatures(observation, sources)
        receiver = Receiver.fitted(observation, settings, priors)
    errors = SkyErrors()
    if observation.skies:
        foreground = _foreground_model(settings).build(observation, priors)
        errors = SkyErrors.of(settings.sky_errors, sky_band(observation), observation.sky_freq)
        if errors.hypotheses and len(observation.skies) > 1 and settings.convention != "paper":
            foreground = with_own_errors(foreground, observation)
            if settings.noise == "inferred" and foreground.shared_terms:
                foreground = with_common_noise(foreground, observation)
        signal = SIGNALS[settings.signal] if isinstance(settings.signal, str) else settings.signal
        signal = relabelled(signal, digest=signal_digest(signal, observation.sky_freq))

    drift = _drift(observation, settings, priors, sources, calibration)
    systematics = _with_implied([*systematics, *drift], observation, settings, sources)
    first = receiver.sampled + len(signal.names) + len(hyperpriors(receiver, foreground))
    nuisance = Nuisance.of(systematics, observation, priors, first)
    if (count := nuisance.size) > MAX_LINEAR_TERMS:
        raise InputError(f"the systematics have {count} terms, and the limit is {MAX_LINEAR_TERMS}")
    nuisance = replace(nuisance, digest=systematics_digest(nuisance, observation))
    fitted = (*sources, *observation.skies)
    components = receiver, foreground, nuisance, signal, fitted
    return Forward.of(observation, *components, sky_errors=errors)


def _foreground_model(settings: Settings) -> ForegroundModel:
    chosen = settings.foreground
    if isinstance(chosen, ForegroundModel):
        return chosen
    terms = settings.foreground_terms
    if chosen == "physical":
        return Physical()
    if chosen == "log_polynomial":
        return SmoothLogPolynomial() if terms == AUTO else LogPolynomial(int(terms))
    if terms == AUTO:
        return SmoothSeries(str(chosen))
    basis = chosen if callable(chosen) else FOREGROUNDS[chosen]
    return FixedSeries(basis, int(terms), flat=settings.convention == "paper")


def _drift(
    observation: Observation,
    settings: Settings,
    priors: Mapping[str, Any],
    sources: list[str],
    calibration: Calibration | None,
) -> list[Systematic]:
    """The drift that the sources measure, or that a fixed calibration has, if any."""
    if calibration is not None and calibration.drift is not None:
        return [ForecastDrift.of(observation, calibration.drift)]
    if sources and settings.drift == "inferred":
        return [InferredDrift.of(observation, sources, priors)]
    return []


def _with_implied(
    given: Sequence[Systematic], observation: Observation, settings: Settings, sources: list[str]
) -> tuple[Systematic, ...]:
    """The user's systematics, and those that the settings and the data stand for."""
    before, after = list[Systematic](), list[Systematic]()
    if sources and settings.cables == "inferred":
        before = cable_errors(observation, settings.cable_phase_error)
    if not any(isinstance(each, EarlierCalibration) for each in given):
        after += earlier_calibration(observation)
    if observation.skies:
        after += _foreground_model(settings).systematics(observation)
    if settings.noise == "inferred":
        skies = tuple(observation.skies)
        after.append(InferredNoise([*sources, *skies], skies, name="inferred_noise"))
    return named([*before, *given, *after], observation)


def require_unchanged_code(forward: Forward) -> None:
    """Refuse a model whose user's functions no longer compute what it was built from."""
    signal, nuisance = forward.signal_model, forward.nuisance
    for what, then, now in [
        ("the signal", signal.digest, signal_digest(signal, forward.sky_freq)),
        ("a systematic", nuisance.digest, systematics_digest(nuisance, forward.observation)),
    ]:
        if then != now:
            raise InputError(
                f"{what} has changed since the model was built, perhaps through a variable that "
                "it reads; build the model again, or give each model's function its own value"
            )


def sampled_prior(
    forward: Forward,
    measured: Observation,
    priors: Mapping[str, Any],
    paper: bool,
    brightness: Any = USUAL_BRIGHTNESS,
) -> Prior:
    """The prior of every sampled parameter, for a sky of `brightness` kelvin."""
    level = None
    if paper and (polynomials := forward.receiver.polynomials) is not None:
        if not can_iterate(measured):
            raise InputError(
                "the paper convention centres T_NS on the iterative solution, which needs two "
                'sources with the role "load" and one with the role "cable"'
            )
        solution = iterative_solution(measured, polynomials.c_terms, polynomials.w_terms)
        # The constant term of a power series is its value at the band's centre.
        level = solution.curves(np.array([sum(measured.band) / 2])).t_ns[0]
    groups = [
        t_ns_priors(priors, forward.c_terms, level),
        _signal_priors(forward, priors, paper),
        overridden(hyperpriors(forward.receiver, forward.foreground), priors),
        forward.nuisance.sampled_priors(forward.observation),
    ]
    if forward.sky_errors.hypotheses:
        groups.append(forward.sky_errors.priors(sky_band(measured), brightness, priors))
    distributions = {name: prior for group in groups for name, prior in group.items()}
    if len(distributions) < sum(map(len, groups)):
        raise InputError("a parameter of the signal has the name of another parameter; rename it")
    check_prior_names(priors, [*distributions, *(s.name for s in forward.nuisance.slots)], paper)
    return Prior(distributions)


def sky_brightness(forward: Forward, linear: Array) -> Any:
    """The foreground in kelvin at the centre of the skies' band, as a mean over all of them."""
    centre = sum(sky_band(forward.observation)) / 2
    total: ArrayLike = 0.0
    count: ArrayLike = 0.0
    for name, kelvin in forward.foregrounds(linear, forward.skies).items():
        sky = forward.observation[name]
        total = total + (unflagged(sky) * kelvin * (sky.freq / centre) ** 2.5).sum()
        count = count + unflagged(sky).sum()
    # A spectrum from which the foreground was taken has the errors of a usual sky.
    usual = USUAL_BRIGHTNESS * (centre / 75) ** -2.5
    return namespace(total).where(total / count > usual / 10, total / count, usual)


def _signal_priors(
    forward: Forward, priors: Mapping[str, Any], paper: bool
) -> dict[str, Distribution]:
    signal = forward.signal_model
    defaults = dict(signal.priors)
    if signal not in SIGNALS.values():
        chosen = overridden(defaults, priors)
        getattr(signal.function, "check_priors", lambda _: None)(chosen)
        return chosen
    if signal.names and not paper:
        defaults |= band_priors(forward.observation)
    chosen = overridden(defaults, priors)
    for name in {"w", "tau"} & set(chosen):
        if may_be_negative(chosen[name]):
            raise InputError(f"priors.{name} must be [low, high], with no negative values")
    return chosen


def _check_fixed(
    observation: Observation, calibration: Calibration, systematics: Sequence[Systematic]
) -> None:
    if observation.sky is None or observation.sky.front_end().s11 is None:
        raise InputError("a fixed calibration needs an uncalibrated sky to act on")
    if np.ndim(calibration.coefficients.t_ns) != 1:
        raise InputError("a fixed calibration must be one calibration, not a set of draws")
    (low, high), band = calibration.band, observation.band
    if band[0] < low or band[1] > high:
        raise InputError(
            f"the calibration covers {low:g} to {high:g} MHz, less than the band {band}"
        )
    for each in systematics:
        if not set(each.sources) <= {SKY, RECEIVER, *observation.skies}:
            raise InputError(
                f"{each.name!r} acts on a source, but with a fixed calibration none is fitted"
            )
