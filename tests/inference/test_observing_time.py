import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.inference import hours_to_detection, observing_time
from tests.instruments import SMALL, settings_for

PLANNED = replace(SMALL, source_hours=10.0, sky_hours=10.0)


def forecast_with(monkeypatch, log_bayes_factor, instrument=PLANNED):
    """A known ln B, of the hours that the stated noise implies, stands in for the fit."""
    exact = observing_time.simulate(PLANNED, noise=False).observation

    def model(observation, settings, **_):
        hours = [
            10 * np.mean(exact[name].variance / spectrum.variance)
            for name, spectrum in observation.spectra.items()
        ]
        assert hours == pytest.approx([hours[0]] * len(hours), rel=0.01)
        has_signal = np.array_equal(observation.sky.q, exact.sky.q)
        odds = log_bayes_factor(hours[0], settings.sky_errors != "none", has_signal)
        return SimpleNamespace(log_bayes_factor=odds, converged=True)

    monkeypatch.setattr(observing_time, "Model", model)
    monkeypatch.setattr(observing_time, "infer", lambda found, *_, **__: found)
    return hours_to_detection(instrument, settings_for(SMALL))


def test_the_search_finds_where_ln_b_crosses_from_either_side(monkeypatch):
    found = forecast_with(
        monkeypatch, lambda hours, errs, signal: signal * hours / (100 if errs else 0.01) - 2
    )
    assert found.without_sky_errors.hours == pytest.approx(0.05, rel=0.01)
    assert found.with_sky_errors.hours == pytest.approx(500, rel=0.01)


def test_no_time_suffices_if_ln_b_levels_off_or_needs_no_signal(monkeypatch):
    found = forecast_with(monkeypatch, lambda hours, errs, _: np.tanh(hours) if errs else hours)
    assert found.without_sky_errors.is_spurious
    assert not found.with_sky_errors.is_spurious
    assert found.without_sky_errors.hours == found.with_sky_errors.hours == math.inf
    assert repr(found).count("no time suffices") == 2


@pytest.mark.parametrize(
    ("instrument", "cause"), [(SMALL, "sky_hours"), (replace(PLANNED, signal=None), "no signal")]
)
def test_an_instrument_with_nothing_to_forecast_is_refused(instrument, cause):
    with pytest.raises(InputError, match=cause):
        hours_to_detection(instrument)
