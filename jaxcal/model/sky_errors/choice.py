"""The hypotheses of one model, with the places of their parameters and coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal.errors import InputError, suggestion
from jaxcal.model.priors import Distribution, LogUniform, Uniform, as_distribution
from jaxcal.model.sky_errors.hypothesis import Hypothesis
from jaxcal.model.sky_errors.standard import HYPOTHESES, USUAL_BRIGHTNESS

PREFIX = "sky_errors."

_FORMS = '"none", "inferred", a list of hypotheses, or a table of their odds'


def chosen_hypotheses(setting: Any) -> tuple[Hypothesis, ...]:
    """What a value of `Settings.sky_errors` stands for."""
    if isinstance(setting, str):
        if setting not in ("none", "inferred"):
            raise InputError(f"model.sky_errors must be {_FORMS}, not {setting!r}")
        return () if setting == "none" else tuple(HYPOTHESES.values())
    if isinstance(setting, Mapping):
        setting = [replace(_by_name(name), odds=odds) for name, odds in setting.items()]
    if not isinstance(setting, Sequence) or not setting:
        raise InputError(f"model.sky_errors must be {_FORMS}, not {setting!r}")
    chosen = tuple(each if isinstance(each, Hypothesis) else _by_name(each) for each in setting)
    names = [getattr(each, "name", None) for each in chosen]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"each hypothesis in model.sky_errors needs a name of its own: {names}")
    return chosen


def _by_name(name: Any) -> Hypothesis:
    if not isinstance(name, str) or name not in HYPOTHESES:
        hint = suggestion(str(name), HYPOTHESES)
        raise InputError(f"model.sky_errors has no hypothesis {name!r}; {hint}")
    return HYPOTHESES[name]


@dataclass(frozen=True)
class SkyErrors:
    """Each of the `hypotheses`, the names of its parameters, and its number of modes."""

    hypotheses: tuple[Hypothesis, ...] = ()
    keys: tuple[tuple[str, ...], ...] = ()
    sizes: tuple[int, ...] = ()

    @classmethod
    def of(cls, setting: Any, band: tuple[float, float], freq: Array) -> "SkyErrors":
        """For skies with these channels."""
        hypotheses = chosen_hypotheses(setting)
        keys = tuple(tuple(each.priors(band, USUAL_BRIGHTNESS)) for each in hypotheses)
        sizes = (_mode_count(*pair, freq) for pair in zip(hypotheses, keys, strict=True))
        return cls(hypotheses, keys, tuple(sizes))

    @property
    def parameter_count(self) -> int:
        """The number of sampled parameters of all the hypotheses."""
        return sum(map(len, self.keys))

    @property
    def most_parameters(self) -> int:
        """The number of parameters of the hypothesis that has the most."""
        return max(map(len, self.keys), default=0)

    @property
    def most_modes(self) -> int:
        """The number of modes of the hypothesis that has the most."""
        return max(self.sizes, default=0)

    @property
    def parameter_places(self) -> np.ndarray:
        """For each parameter, its place among those of its own hypothesis."""
        return np.concatenate([np.zeros(0, int), *(np.arange(len(each)) for each in self.keys)])

    @property
    def linear_names(self) -> list[str]:
        """The names of the modes' coefficients."""
        pairs = zip(self.hypotheses, self.sizes, strict=True)
        return [f"{PREFIX}{each.name}.mode.{i}" for each, size in pairs for i in range(size)]

    @property
    def log_shares(self) -> np.ndarray:
        """The log prior probability of each hypothesis. A model that has none counts as one."""
        odds = np.array([each.odds for each in self.hypotheses] or [1.0])
        return np.log(odds / odds.sum())

    def priors(
        self, band: tuple[float, float], brightness: Any, given: Mapping[str, Any]
    ) -> dict[str, Distribution]:
        """The prior of every parameter. Limits that are `given` keep a log-uniform one's form."""
        priors = {}
        for each in self.hypotheses:
            for key, default in each.priors(band, brightness).items():
                name = f"{PREFIX}{each.name}.{key}"
                default = as_distribution(f"the prior of {name}", default)
                prior = given.get(name, default)
                if isinstance(default, LogUniform) and isinstance(prior, Uniform):
                    prior = as_distribution(f"priors.{name}", (prior.low, prior.high), LogUniform)
                priors[name] = prior
        return priors

    def parameter_span(self, index: int) -> slice:
        """The place of one hypothesis's parameters among those of all."""
        first = sum(map(len, self.keys[:index]))
        return slice(first, first + len(self.keys[index]))

    def mode_span(self, index: int) -> slice:
        """The place of one hypothesis's coefficients among those of all."""
        return slice(sum(self.sizes[:index]), sum(self.sizes[: index + 1]))

    def modes(self, index: int, freq: Array, parameters: Array) -> Array:
        """The modes of one hypothesis, given the parameters of all."""
        values = parameters[self.parameter_span(index)]
        named = {key: values[i] for i, key in enumerate(self.keys[index])}
        return jnp.asarray(self.hypotheses[index].modes(jnp.asarray(freq), named), dtype=float)

    def padded_modes(self, index: Array, freq: Array, parameters: Array) -> Array:
        """`modes` for an index that is traced, with zeros up to the greatest number of modes."""
        if not self.hypotheses:
            return jnp.zeros((freq.size, 0))

        def padded(i: int) -> Any:
            padding = ((0, 0), (0, self.most_modes - self.sizes[i]))
            return lambda: jnp.pad(self.modes(i, freq, parameters), padding)

        return jax.lax.switch(index, [padded(i) for i in range(len(self.sizes))])

    def placed(self, index: Array, coefficients: Array) -> Array:
        """The coefficients of all the hypotheses, given padded ones of the one that holds."""
        owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        within = np.concatenate([np.zeros(0, int), *map(np.arange, self.sizes)])
        return jnp.where(owner == index, coefficients[within], 0.0)


def _mode_count(hypothesis: Hypothesis, keys: tuple[str, ...], freq: Array) -> int:
    must = f"the modes of hypothesis {hypothesis.name!r} must"
    try:
        shape = jax.eval_shape(hypothesis.modes, freq, dict.fromkeys(keys, 1.0)).shape
    except (TypeError, KeyError, AttributeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{must} be a JAX function of its parameters: {reason}") from error
    if len(shape) != 2 or shape[0] != freq.size:
        raise InputError(f"{must} have a row for each of {freq.size} channels, not shape {shape}")
    return shape[1]
