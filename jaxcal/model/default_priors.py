"""The priors of T_NS, the signal and the linear terms in each convention, and users' changes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxcal.errors import InputError, suggestion
from jaxcal.model.gauss_newton import GaussianPrior
from jaxcal.model.priors import Distribution, Normal, Uniform, as_distribution
from jaxcal.model.signal import SIGNALS, Signal

# The mean is that of the constant term; every other term has the same sd about zero.
LINEAR = {
    "t_unc": Normal(0.0, 1000.0),
    "t_cos": Normal(0.0, 1000.0),
    "t_sin": Normal(0.0, 1000.0),
    "t_load": Normal(300.0, 1000.0),
    "foreground": Normal(0.0, 10_000.0),
}
_T_NS_LEVEL = Uniform(0.0, 50_000.0)
_T_NS_SHAPE = Normal(0.0, 1000.0)
_PAPER_HALF_WIDTH = 500.0


def check_prior_names(priors: Mapping[str, Any], own: Iterable[str], paper: bool) -> None:
    """Refuse priors that nothing would use.

    Built-in names are always allowed, so that one run file serves a scan over models.
    """
    known = [*dict.fromkeys([*own, *SIGNALS["flattened_gaussian"].names, "t_ns", *LINEAR])]
    for name, value in priors.items():
        if name not in known and not re.fullmatch(r"t_ns_\d+", name):
            raise InputError(f"unknown key priors.{name}; {suggestion(name, known)}")
        prior = as_distribution(f"priors.{name}", value)
        if name in LINEAR and paper:
            raise InputError(f"priors.{name} cannot be set: it is flat in the paper convention")
        if (name in LINEAR or name == "t_ns") and not isinstance(prior, Normal):
            raise InputError(f"priors.{name} must be Gaussian: {{mean = ..., sd = ...}}")


def t_ns_priors(
    priors: Mapping[str, Any], terms: int, paper_level: Any | None
) -> dict[str, Distribution]:
    """The priors of T_NS. `paper_level` centres the `paper` convention's box."""
    level: Distribution = _T_NS_LEVEL
    shape: Distribution = _T_NS_SHAPE
    if "t_ns" in priors:
        level = _gaussian(priors, "t_ns")
        shape = Normal(0.0, level.sd)
    elif paper_level is not None:
        level = Uniform(paper_level - _PAPER_HALF_WIDTH, paper_level + _PAPER_HALF_WIDTH)
        shape = Uniform(-_PAPER_HALF_WIDTH, _PAPER_HALF_WIDTH)
    return _overridden({f"t_ns_{i}": shape if i else level for i in range(terms)}, priors)


def signal_priors(priors: Mapping[str, Any], signal: Signal) -> dict[str, Distribution]:
    """The priors of the signal."""
    chosen = _overridden(dict(signal.priors), priors)
    if signal in SIGNALS.values():
        for name in {"w", "tau"} & set(chosen):
            if getattr(chosen[name], "low", -1.0) < 0:
                raise InputError(f"priors.{name} must be [low, high], with no negative values")
    return chosen


def linear_prior(priors: Mapping[str, Any], terms: Mapping[str, int], paper: bool) -> GaussianPrior:
    """The prior of the design's linear terms."""
    means, weights = [], []
    for name, size in terms.items():
        prior = _gaussian(priors, name) if name in priors else LINEAR[name]
        means.append(prior.mean * (np.arange(size) == 0))
        weights.append(np.full(size, 0.0 if paper else 1 / prior.sd))
    return GaussianPrior(np.concatenate(means), np.concatenate(weights))


def _gaussian(priors: Mapping[str, Any], name: str) -> Normal:
    prior = as_distribution(f"priors.{name}", priors[name])
    assert isinstance(prior, Normal)
    return prior


def _overridden(
    defaults: dict[str, Distribution], priors: Mapping[str, Any]
) -> dict[str, Distribution]:
    return {k: as_distribution(f"priors.{k}", priors.get(k, v)) for k, v in defaults.items()}
