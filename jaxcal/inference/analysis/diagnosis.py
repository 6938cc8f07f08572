"""Reasons to doubt a fit."""

import re

import numpy as np
import scipy

from jaxcal._arrays import Array
from jaxcal._reads import no_effect
from jaxcal.errors import some_of
from jaxcal.inference.posterior import Posterior
from jaxcal.model import LogUniform, Model, Normal, Uniform
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.priors.tabulated import Tabulated

_STANDARD_ERRORS = 5.0
# The share of a posterior within a quarter of its width of an edge. A Gaussian that is cut at
# 1.9σ has the first, and a flat posterior has 0.07.
_PRESSING, _PRESSING_HARD = 0.02, 0.15
# Where a hyperparameter's edge cuts off more freedom. At its other edge the data just need none.
_HARMFUL_EDGE = {"amplitude": 1, "length": 0, "decay": 0, "time_scale": 0}
_MOST_WARNINGS = 8


def prior_warnings(model: Model, posterior: Posterior, best: Array, linear: Array) -> list[str]:
    """A warning for each parameter that presses on its prior's edge, or sits far in its tail."""
    prior, forward, warnings = model.prior, model.parts.forward, []
    harmful_edge = {
        prior.names[i]: _HARMFUL_EDGE.get(prior.names[i].rpartition(".")[2])
        for i in forward.having(Role.WIDTH, Role.NOISE)
    }
    of_errors = set(forward.having(Role.SKY_ERROR))
    units = np.asarray(prior.to_unit(posterior.values[:, : len(prior.names)]))
    for i, (name, kind, unit) in enumerate(zip(prior.names, prior.kinds, units.T, strict=True)):
        if i in of_errors:  # A hypothesis that does not hold fills its prior.
            continue
        mean = posterior.weights @ unit
        if kind is Normal:
            warnings += _in_tail(name, mean)
            continue
        if kind is Tabulated:
            warnings += _in_tail(name, posterior.weights @ scipy.special.ndtri(unit))
            continue
        near = max(np.sqrt(posterior.weights @ (unit - mean) ** 2) / 4, 1e-6)
        for edge, side in enumerate(("lower", "upper")):
            share = posterior.weights @ (np.abs(unit - edge) < near)
            limit = _PRESSING_HARD if name in harmful_edge else _PRESSING
            if share > limit and harmful_edge.get(name) in (None, edge):
                value = prior.start[i] + edge * prior.width[i]
                warnings.append(
                    f"The posterior of {name} presses on the {side} edge of its prior "
                    f"({np.exp(value) if kind is LogUniform else value:.6g}), so the prior shapes "
                    "the result."
                )
    pulls = (linear - forward.means()) / np.maximum(forward.widths(best), 1e-100)
    pulls[forward.error_span.start : forward.coefficient_span.stop] = 0.0
    for name, pull in zip(model.linear_names, pulls, strict=True):
        warnings += _in_tail(name, float(pull))
    warnings = _once_for_all(warnings, forward.skies)
    # The signal's own are never cut, since they are dropped later if no signal is found.
    of_signal = tuple(f"The posterior of {name} " for name in forward.signal_model.names)
    cut = [each for each in warnings if not each.startswith(of_signal)][_MOST_WARNINGS:]
    if len(cut) < 2:
        return warnings
    names = some_of(each.removeprefix("The posterior of ").split()[0] for each in cut)
    summary = f"The priors of {len(cut)} more parameters are in the way: {names}."
    return [*(each for each in warnings if each not in cut), summary]


def _once_for_all(warnings: list[str], skies: tuple[str, ...]) -> list[str]:
    """Warnings that differ only in their sky and their numbers become one."""
    if len(skies) < 2:
        return warnings
    names = "|".join(map(re.escape, sorted(skies, key=len, reverse=True)))
    a_sky = re.compile(rf"^({names})(?=\.)|(?<=\.)({names})(?= )")
    alike: dict[str, list[tuple[str, str]]] = {}
    for warning in warnings:
        found = a_sky.search(warning)
        kind = re.sub(r"\d+σ", "", a_sky.sub("", warning)) if found else warning
        alike.setdefault(kind, []).append((warning, found[0] if found else ""))
    return [
        first + (f" Likewise for {some_of(sky for _, sky in others)}." if others else "")
        for (first, _), *others in alike.values()
    ]


def _in_tail(name: str, pull: float) -> list[str]:
    if abs(pull) <= _STANDARD_ERRORS:
        return []
    return [f"{name} is {abs(pull):.0f}σ from the mean of its prior, which is too narrow for it."]


def setting_warnings(model: Model) -> list[str]:
    """Warnings for choices that make the errors or the evidence mean less than they seem to."""
    settings, observation, warnings = model.settings, model.observation, []
    changed = settings.cables == "downweighted" or settings.variance == "constant"
    if changed and observation.sources:
        warnings.append(
            "The variances were changed on purpose, so only the best fit means anything: "
            "the errors and the evidence do not."
        )
    (low, high), centre = observation.band, model.prior.distributions.get("nu0")
    if isinstance(centre, Uniform) and (centre.high < low or centre.low > high):
        warnings.append(
            f"The prior of nu0, {centre.low:g} to {centre.high:g} MHz, lies outside the band; "
            "set priors.nu0."
        )
    return warnings


def unused_priors(model: Model) -> list[str]:
    """A warning for the priors that belong to no parameter of the model, or series of them."""
    models = [model] if model.laboratory is None else [model, model.laboratory]
    sampled = [name for each in models for name in each.names]
    names = {*sampled, *(name for each in models for name in each.linear_names)}
    # Every sky has the same terms of its own, so the first stands for all.
    first_sky = next(iter(model.observation.skies), "")
    names |= {name.removeprefix(f"{first_sky}.") for name in names}
    names |= {re.sub(r"([._]\d+)?(\.unit)?$", "", name) for name in names}
    unused = [f"priors.{name}" for name, _ in model.parts.given.priors if name not in names]
    plain_first = sorted(sampled, key=lambda name: "." in name)
    listed = some_of(dict.fromkeys(re.sub(r"^t_ns_\d+$", "t_ns", n) for n in plain_first), 12)
    return no_effect(unused, f"the model has no such parameter; it samples {listed or 'nothing'}")
