"""A design by gradient, against forecasts made afresh on the host."""

from dataclasses import replace

import pytest

from jaxcal import InputError, Model, simulate
from jaxcal.data import CableSpec, cabled_instrument
from jaxcal.inference import design_calibration, fisher_forecast
from jaxcal.systematics import ReflectionScale
from tests.instruments import SMALL, TRUTH, settings_for

START = replace(SMALL, sources=cabled_instrument().sources, sigma_q=2e-4)
SETTINGS, ERRORS = settings_for(SMALL), [ReflectionScale(["open", "short"], 1e-2)]


def error_of(instrument):
    model = Model(simulate(instrument, noise=False).observation, SETTINGS, systematics=ERRORS)
    return fisher_forecast(model, TRUTH).sd["A"]


@pytest.mark.slow
def test_a_design_is_a_minimum_that_takes_no_more_time():
    design = design_calibration(
        START, SETTINGS, systematics=ERRORS, target="A", lengths_m=(1.0, 12.0), starts=2
    )
    best, lowest = design.instrument, error_of(design.instrument)
    assert design.gain == pytest.approx(error_of(START) / lowest, rel=1e-3)
    assert design.gain > 1
    times = {spec.name: (START.sigma_q / spec.sigma_q) ** 2 / 4 for spec in best.sources[:4]}
    assert times == pytest.approx(design.shares)
    assert sum(times.values()) == pytest.approx(1.0)
    for spec in best.sources[2:4]:
        line, end = spec.s11.line, spec.s11.termination
        assert 1 <= line.length_m <= 12
        lengths = [min(max(line.length_m + step, 1), 12) for step in (-0.2, 0.2)]
        others = [CableSpec(line._replace(length_m=length), end) for length in lengths]
        for cable in [*others, CableSpec(line, 0.8 * end)]:
            assert error_of(best.replace_source(spec.name, s11=cable)) > lowest * (1 - 1e-5)
    assert "open: " in repr(design)
    assert " K rms, from " in repr(replace(design, target="signal"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instrument": SMALL}, "CableSpec"),
        ({"instrument": replace(START, sky_channels=0)}, "needs a sky"),
        ({"settings": replace(SETTINGS, sky="isolated")}, "joint"),
        ({"lengths_m": (5.0, 2.0)}, "shortest < longest"),
        ({"shares": {"opn": 1.0}}, "did you mean 'open'"),
        ({"shares": {"open": 0.0}}, "positive"),
        ({"starts": 0}, "starts"),
        ({"target": "nu"}, "did you mean 'nu0'"),
    ],
)
def test_bad_requests_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        design_calibration(**{"instrument": START, "settings": SETTINGS} | changes)
