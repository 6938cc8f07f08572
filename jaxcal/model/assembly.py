"""Puts a forward model and its prior together from an observation and the user's choices."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import CalibratedSky
from jaxcal.data.observation import SKY, Observation
from jaxcal.errors import InputError
from jaxcal.model.bases import Polynomials, foreground_basis
from jaxcal.model.calibration import Calibration
from jaxcal.model.default_priors import signal_priors, t_ns_priors
from jaxcal.model.design import Design, build_design
from jaxcal.model.determinacy import check_temperatures
from jaxcal.model.forward import Forward
from jaxcal.model.iterative import can_iterate, iterative_solution
from jaxcal.model.nuisance import Nuisance
from jaxcal.model.priors import Prior
from jaxcal.model.settings import FOREGROUNDS, Settings
from jaxcal.model.signal import SIGNALS, Signal
from jaxcal.model.systematics import Systematic
from jaxcal.model.systematics.tables import kind_of
from jaxcal.model.user_code import signal_digest, systematics_digest

MAX_LINEAR_TERMS = 2000


def named(systematics: Sequence[Systematic], observation: Observation) -> tuple[Systematic, ...]:
    """The systematics, checked, each with a name of its own."""
    result: dict[str, Systematic] = {}
    for each in systematics:
        if not isinstance(each, Systematic):
            raise InputError(f"systematics must be Systematic objects, not {each!r}")
        if not each.name:
            each = copy(each)  # Not dataclasses.replace: a user's class may have its own __init__.
            object.__setattr__(each, "name", "_".join([*each.sources, kind_of(each)]))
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
    """The forward model. With a fixed `calibration`, only the sky is fitted."""
    paper, sky = settings.convention == "paper", observation.sky
    fitted = [source.name for source in observation.sources if source.role != "validation"]
    receiver: Polynomials | Calibration | None = calibration
    if calibration is not None:
        _check_fixed(observation, calibration, systematics)
        fitted = []
    elif not isinstance(sky, CalibratedSky):
        check_temperatures(observation, fitted)
        receiver = Polynomials(observation.band, settings.c_terms, settings.w_terms, powers=paper)

    signal = SIGNALS["none"]
    basis: Array = np.zeros((0, 0))
    if sky is not None:
        fitted.append(SKY)
        signal = (
            settings.signal if isinstance(settings.signal, Signal) else SIGNALS[settings.signal]
        )
        signal = signal._marked(signal_digest(signal, sky.freq))
        chosen = settings.foreground
        function = chosen if callable(chosen) else FOREGROUNDS[chosen]
        basis = foreground_basis(function, sky.freq, settings.foreground_terms, not paper)

    c_terms = receiver.c_terms if isinstance(receiver, Polynomials) else 0
    nuisance = Nuisance.of(systematics, observation, priors, c_terms + len(signal.names))
    if (count := sum(slot.size or 1 for slot in nuisance.slots)) > MAX_LINEAR_TERMS:
        raise InputError(f"the systematics have {count} terms, and the limit is {MAX_LINEAR_TERMS}")
    nuisance = replace(nuisance, digest=systematics_digest(nuisance, observation))
    return Forward(observation, receiver, basis, nuisance, signal, tuple(fitted))


def require_unchanged_code(forward: Forward) -> None:
    """Refuse a model whose user's functions no longer compute what it was built from."""
    signal, nuisance = forward.signal_model, forward.nuisance
    for what, then, now in [
        ("the signal", signal._digest, signal_digest(signal, forward.sky_freq)),
        ("a systematic", nuisance.digest, systematics_digest(nuisance, forward.observation)),
    ]:
        if then != now:
            raise InputError(
                f"{what} has changed since the model was built, perhaps through a variable that "
                "it reads; build the model again, or give each model's function its own value"
            )


def sampled_prior(
    forward: Forward, measured: Observation, priors: Mapping[str, Any], paper: bool
) -> Prior:
    """The prior of T_NS, the signal and the systematics' sampled parameters."""
    level = None
    if paper and isinstance(polynomials := forward.receiver, Polynomials):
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
        signal_priors(priors, forward.signal_model),
        forward.nuisance.sampled_priors(forward.observation),
    ]
    distributions = {name: prior for group in groups for name, prior in group.items()}
    if len(distributions) < sum(map(len, groups)):
        raise InputError("a parameter of the signal has the name of another parameter; rename it")
    return Prior(distributions)


def plain_design(forward: Forward, observation: Observation) -> Design:
    """The design of these inputs, with no systematics."""
    return build_design(observation, forward.fitted, forward.receiver, forward.foreground_basis)


def _check_fixed(
    observation: Observation, calibration: Calibration, systematics: Sequence[Systematic]
) -> None:
    if observation.sky is None or isinstance(observation.sky, CalibratedSky):
        raise InputError("a fixed calibration needs an uncalibrated sky to act on")
    if namespace(calibration).ndim(calibration.coefficients.t_ns) != 1:
        raise InputError("a fixed calibration must be one calibration, not a set of draws")
    (low, high), band = calibration.band, observation.band
    if band[0] < low or band[1] > high:
        raise InputError(
            f"the calibration covers {low:g} to {high:g} MHz, less than the band {band}"
        )
    for each in systematics:
        if not set(each.sources) <= {SKY, "receiver"}:
            raise InputError(
                f"{each.name!r} acts on a source, but with a fixed calibration none is fitted"
            )
