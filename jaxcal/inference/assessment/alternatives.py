"""The variants of a model: each changes one choice to another that could be defended."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcal._arrays import changed, relabelled
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.inference.analysis.assumed_errors import typical_errors
from jaxcal.inference.assessment.recipe import JointRecipe, Recipe
from jaxcal.inference.result import Result
from jaxcal.model import Model
from jaxcal.model.components.series_foreground import SMOOTH_FOREGROUNDS
from jaxcal.model.forward.layout import hyperpriors
from jaxcal.model.priors import Distribution, LogUniform, Normal, Uniform
from jaxcal.model.priors.defaults import LINEAR
from jaxcal.model.settings import AUTO, MAX_TERMS

# Of the skies' span, taken off each end in turn.
_TRIM = 0.1
# On the widths of the signal's priors, and of the others.
_SIGNAL_FACTOR, _OTHER_FACTOR = 2.0, 3.0


class Alternative(NamedTuple):
    """A variant before it is fitted. `kind` is the choice that it changes."""

    kind: str
    name: str
    recipe: Recipe | JointRecipe


def alternatives(model: Model, result: Result) -> list[Alternative]:
    """Every variant that applies to a model, given its fit."""
    recipe = Recipe.of(model)
    kinds = {
        "foreground": _foregrounds(recipe),
        "band": _bands(recipe, model),
        "noise": _noise(recipe),
        "sky's errors": _sky_errors(recipe, model),
        "calibration": _calibrations(recipe),
        "cables": _cables(recipe),
        "calibrators": _calibrators(recipe),
        "priors": _priors(recipe, model, result),
        "assumed errors": _errors(recipe, model),
    }
    return [Alternative(kind, *each) for kind, found in kinds.items() for each in found]


Named = Iterator[tuple[str, Recipe]]


def _foregrounds(recipe: Recipe) -> Named:
    family = recipe.settings.foreground
    terms: Any = recipe.settings.foreground_terms
    proper = recipe.settings.convention != "paper"
    if not isinstance(family, str):
        priors = {k: v for k, v in recipe.priors.items() if not k.startswith(("map.", "beam_sh"))}
        recipe, terms = replace(recipe, priors=priors), AUTO if proper else terms
    choices = [(other, terms) for other in SMOOTH_FOREGROUNDS if other != family]
    others = {"linphys": 5}
    if proper:
        others |= {"log_polynomial": 5 if terms == AUTO else terms, "physical": 5}
    choices += [(other, count) for other, count in others.items() if other != family]
    if terms != AUTO and family in (*SMOOTH_FOREGROUNDS, "log_polynomial") and terms < MAX_TERMS:
        choices.append((family, terms + 1))
    if terms != AUTO and proper:
        choices.append((family if family in SMOOTH_FOREGROUNDS else "linlog", AUTO))
    for other, count in choices:
        name = f"foreground: {other}, {count} terms"
        yield name, recipe.with_settings(foreground=other, foreground_terms=count)


def _bands(recipe: Recipe, model: Model) -> Named:
    observation, (low, high) = recipe.observation, _span(model)
    # The default priors follow the band, and would be a second change.
    pinned = recipe.with_priors(_signal_priors(model))
    cut, decimals = _TRIM * (high - low), 2 - math.floor(math.log10(high - low))
    start, stop = round(low + cut, decimals), round(high - cut, decimals)
    for name, ends in [
        (f"band: from {start:g} MHz", (start, np.inf)),
        (f"band: up to {stop:g} MHz", (0.0, stop)),
    ]:
        parts = {}
        for part, spectrum in observation.spectra.items():
            inside = (spectrum.freq >= ends[0]) & (spectrum.freq <= ends[1])
            parts[part] = changed(spectrum, variance=np.where(inside, spectrum.variance, np.inf))
        kept = {part: each for part, each in parts.items() if unflagged(each).any()}
        # A spectrum that lies wholly outside is left whole, since systematics may name it.
        yield name, replace(pinned, observation=observation.with_parts(kept))


def _noise(recipe: Recipe) -> Named:
    if recipe.settings.noise == "stated":
        yield "noise: inferred", recipe.with_settings(noise="inferred")


def _sky_errors(recipe: Recipe, model: Model) -> Named:
    if not any(model.parts.forward.sky_errors.sizes):
        yield "sky's errors: inferred", recipe.with_settings(sky_errors="inferred")


def _calibrations(recipe: Recipe) -> Named:
    settings = recipe.settings
    if not _calibrated_here(recipe):
        return
    if settings.convention != "paper" and (settings.c_terms, settings.w_terms) != (AUTO, AUTO):
        yield "calibration: auto terms", recipe.with_settings(c_terms=AUTO, w_terms=AUTO)
    if settings.sky == "isolated":
        yield "calibration: joint with the sky", recipe.with_settings(sky="joint")


def _cables(recipe: Recipe) -> Named:
    if any(source.role == "cable" for source in _calibrated_here(recipe)):
        for treatment in ("measured", "downweighted", "inferred"):
            if treatment != recipe.settings.cables:
                yield f"cables: {treatment}", recipe.with_settings(cables=treatment)


def _calibrators(recipe: Recipe) -> Named:
    whole = recipe.observation
    for left_out in (source.name for source in _calibrated_here(recipe)):
        sources = [source for source in whole.sources if source.name != left_out]
        systematics, gone = [], []
        for each in recipe.systematics:
            if rest := tuple(name for name in each.sources if name != left_out):
                systematics.append(relabelled(each, sources=rest))
            else:
                gone.append(f"{each.name}.")
        priors = {
            name: prior
            for name, prior in recipe.priors.items()
            if not (name.startswith(tuple(gone)) or name.endswith(f".{left_out}"))
        }
        observation = Observation(whole.receiver, sources, whole.skies, whole.band)
        yield (
            f"without {left_out}",
            replace(recipe, observation=observation, priors=priors, systematics=tuple(systematics)),
        )


def _priors(recipe: Recipe, model: Model, result: Result) -> Named:
    forward, priors = model.parts.forward, model.prior.distributions
    medians = {name: float(result.posterior.quantiles(name)[1]) for name in model.names}
    series = {}
    if recipe.settings.convention != "paper":
        series = LINEAR | {
            name: prior for name, prior in recipe.priors.items() if _series_of(name) in LINEAR
        }
    smoothness = {name: priors[name] for name in hyperpriors(forward.receiver, forward.foreground)}
    for word, power in (("wider", 1), ("narrower", -1)):
        signal = {
            name: _scaled(prior, medians[name], _SIGNAL_FACTOR**power)
            for name, prior in _signal_priors(model).items()
        }
        if forward.signal_model.is_ready_made and isinstance(centre := signal["nu0"], Uniform):
            # A trough outside the band cannot be seen, so it would only dilute ln B.
            (low, high), given = _span(model), priors["nu0"]
            assert isinstance(given, Uniform)
            ends = max(centre.low, min(low, given.low)), min(centre.high, max(high, given.high))
            signal["nu0"] = Uniform(*ends)
        yield f"signal's priors: {word}", recipe.with_priors(signal)
        others = {
            name: _scaled(prior, medians.get(name, 0.0), _OTHER_FACTOR**power)
            for name, prior in (series | smoothness).items()
        }
        if others:
            yield f"other priors: {word}", recipe.with_priors(others)


def _errors(recipe: Recipe, model: Model) -> Named:
    for error in typical_errors(model, model.observation):
        yield f"error in {error.name}", replace(recipe, systematics=(*recipe.systematics, error))


def _scaled(prior: Distribution, median: float, factor: float) -> Distribution:
    """With its limits `factor` times as far from the median. None crosses zero, or leaves it."""
    if isinstance(prior, Normal):
        return replace(prior, sd=prior.sd * factor)
    if isinstance(prior, LogUniform):
        return LogUniform(*(median * (end / median) ** factor for end in (prior.low, prior.high)))
    if not isinstance(prior, Uniform):
        return prior
    low, high = (median + factor * (end - median) for end in (prior.low, prior.high))
    low = max(low, prior.low / factor if factor > 1 else 0.0) if prior.low >= 0 else low
    high = min(high, prior.high / factor if factor > 1 else math.inf) if prior.high <= 0 else high
    return Uniform(prior.low and low, prior.high and high)


def _series_of(name: str) -> str:
    return re.sub(r"_\d+$", "", name)


def _signal_priors(model: Model) -> dict[str, Distribution]:
    priors = model.prior.distributions
    return {name: priors[name] for name in model.parts.forward.signal_model.names}


def _span(model: Model) -> tuple[float, float]:
    used = np.concatenate([sky.freq[unflagged(sky)] for sky in model.observation.skies.values()])
    return float(used.min()), float(used.max())


def _calibrated_here(recipe: Recipe) -> list:
    """The sources that are fitted."""
    sources = recipe.observation.sources if recipe.calibration is None else ()
    return [source for source in sources if source.role != "validation"]
