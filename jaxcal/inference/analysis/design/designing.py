"""Chooses cables and shares of time by the gradient of the forecast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, refuse_traced, serial_blas, to_host
from jaxcal._compiled import Compiled
from jaxcal.data.simulation.instrument import Instrument
from jaxcal.data.simulation.observe import simulate
from jaxcal.errors import InferenceError, InputError, suggestion
from jaxcal.inference.analysis.design.design_space import DesignSpace, cables_of
from jaxcal.inference.analysis.estimates import (
    Forecast,
    fisher_forecast,
    forecast_at,
    point_of,
)
from jaxcal.model import Model, Settings
from jaxcal.model.systematics import Systematic
from jaxcal.model.variants import with_inputs

_MOST_STEPS = 60
SIGNAL = "signal"


@dataclass(frozen=True, eq=False)
class CalibrationDesign:
    """The best `instrument` found, its `shares` of time, and forecasts `before` and `after`."""

    instrument: Instrument
    shares: dict[str, float]
    before: Forecast
    after: Forecast
    target: str

    @property
    def gain(self) -> float:
        """The target's error before, over its error after."""
        return float(_error(self.before, self.target) / _error(self.after, self.target))

    def __repr__(self) -> str:
        before, after = (_error(each, self.target) for each in (self.before, self.after))
        unit = " K rms" if self.target == SIGNAL else ""
        lines = [f"CalibrationDesign: error of {self.target} {after:.3g}{unit}, from {before:.3g}"]
        lines += [
            f"  {name}: {cable.line.length_m:.2f} m, ending in {cable.ohms:.3g} Ω"
            for name, cable in cables_of(self.instrument).items()
        ]
        times = ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items())
        return "\n".join([*lines, f"  time: {times}"])


@serial_blas()
def design_calibration(
    instrument: Instrument,
    settings: Settings | None = None,
    *,
    systematics: Sequence[Systematic] = (),
    priors: Mapping[str, Any] | None = None,
    target: str = SIGNAL,
    lengths_m: tuple[float, float] = (0.5, 25.0),
    shares: Mapping[str, float] | None = None,
    starts: int = 8,
) -> CalibrationDesign:
    """Choose the cables' lengths and terminations, and the shares of a fixed time.

    It minimises a Fisher forecast, with the systematics marginalised. A spectrum's σ goes as one
    over the root of its time, and does not depend on its cable.

    Args:
        instrument: Where to start. The cables are its fitted sources whose `s11` is a `CableSpec`.
        settings: Of the `Model` that the data will be fitted with, as are `systematics` and
            `priors`.
        target: `"signal"` for the rms error of its curve, or the name of a parameter.
        lengths_m: The shortest and the longest cable.
        shares: The times that the instrument's noise stands for, in any unit, of the sources (and
            the `"sky"`) that may trade them. By default the fitted sources, with equal times.
        starts: How many descents to try, since the error has many minima in the lengths.
    """
    refuse_traced(instrument, "the search for a design", "trace fisher_forecast instead")
    space = DesignSpace.of(instrument, shares, lengths_m)
    if not isinstance(starts, Integral) or starts < 1:
        raise InputError(f"starts must be a positive whole number, not {starts!r}")

    def model_of(planned: Instrument) -> Model:
        observation = simulate(planned, noise=False).observation
        return Model(observation, settings, priors=priors, systematics=systematics)

    model = model_of(instrument)
    if model.laboratory is not None:
        raise InputError('the errors of an isolated fit ignore the cables; use sky = "joint"')
    signal = model.parts.forward.signal_model.names
    if not signal:
        raise InputError("a design needs a sky and a signal, whose error it minimises")
    true = {k: v for k, v in instrument.signal_parameters.items() if k in signal}
    model, point = point_of(model, true if instrument.signal else {})
    before = forecast_at(model, point)
    if target not in (choices := (SIGNAL, *before.names)):
        raise InputError(f"there is no target {target!r}; {suggestion(str(target), choices)}")

    def log_error(_: None, choice: Array) -> Array:
        # With no noise, every design has the same best fit.
        observation = simulate(space.instrument_at(choice), noise=False).observation
        return jnp.log(_error(forecast_at(with_inputs(model, observation), point), target))

    function = Compiled(jax.value_and_grad(log_error, argnums=1)).bind(None)
    choice = _lowest(function, space.start, space.bounds, starts)
    best = space.instrument_at(choice.tolist())
    after = fisher_forecast(model_of(best), dict(zip(model.names, point, strict=True)))
    return CalibrationDesign(best, space.shares_at(choice), before, after, target)


def _error(forecast: Forecast, target: str) -> Any:
    return forecast.signal_rms if target == SIGNAL else forecast.sd[target]


def _lowest(function: Callable, start: np.ndarray, bounds: np.ndarray, starts: int) -> np.ndarray:
    """The best of some descents: from `start`, and from points spread over the bounds."""
    from scipy.optimize import minimize
    from scipy.stats import qmc

    spread = qmc.scale(qmc.Halton(start.size, seed=0).random(starts), *bounds.T)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-6}
    ends = [
        minimize(
            lambda x: to_host(function(x)),
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        for first in [start, *spread[1:]]
    ]
    if not (ends := [end for end in ends if np.isfinite(end.fun)]):
        raise InferenceError("no design has a finite forecast; use fewer terms or narrower priors")
    return min(ends, key=lambda end: end.fun).x
