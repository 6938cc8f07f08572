"""The gradient of the best fit in its inputs, against fits to changed inputs."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from jaxcal import InputError, Model, fit, plot, simulate
from jaxcal.errors import InferenceError
from jaxcal.inference import fisher_forecast, input_gradients
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.model.variants import relinearised
from jaxcal.systematics import ReflectionError
from tests.instruments import SMALL, settings_for
from tests.slopes import central

KEPT = np.arange(48) != 20
LABELS = ["open.s11", "receiver.s11", "hot_load.temperature", "sky.beam_correction", "sky.variance"]


def observed():
    observation = simulate(SMALL, 2).observation
    return observation.replace("sky", variance=np.where(KEPT, observation.sky.variance, np.inf))


def joint(observation):
    errors = [ReflectionError("short", (1e-5, 1e-2))]
    return Model(observation, settings_for(SMALL), systematics=errors)


def isolated(observation):
    return Model(observation, settings_for(SMALL, sky="isolated"))


def refit(build, label, change):
    (name, key), observation = label.split("."), observed()
    model = build(observation.replace(name, **{key: getattr(observation[name], key) + change}))
    forward = model.parts.forward
    point = find_best(model, Job()).best
    model, best = relinearised(model, point), point.parameters
    # The search stops a little short of the peak, so finish with Newton's steps in ln L itself.
    given, prior = dict(zip(model.names, best, strict=True)), model.prior
    root = np.linalg.cholesky(fisher_forecast(model, given).covariance)
    start, count = best, len(root)

    def moved(step):
        widths = prior.from_normal(prior.to_normal(start) + step)[count:]
        return np.append(start[:count] + root @ step[:count], widths)

    def height(step):
        normal = prior.to_normal(moved(step))[count:]
        return model.direct_log_likelihood(moved(step)) - normal @ normal / 2

    step = np.zeros(best.size)
    curvature = [
        (height(e) + height(-e) - 2 * height(step)) / 1e-4 for e in 1e-2 * np.eye(step.size)
    ]
    for _ in range(6):
        step = step - central(height, step, 1e-3) / curvature
    best = moved(step)
    return best[forward.signal_span], forward.signal(best)


@pytest.fixture(scope="module", params=[joint, isolated])
def found(request):
    model = request.param(observed())
    result = fit(model, "laplace")
    return request.param, result, input_gradients(model, result)


@pytest.mark.slow
@pytest.mark.parametrize("label", LABELS)
@pytest.mark.long
def test_against_refits(found, label):
    build, result, gradients = found
    sd = np.array([np.ptp(result.posterior.quantiles(name)) / 2 for name in gradients.names])
    change = np.sin(gradients.freq[label] / 7) * (1 + 2j if label.endswith("s11") else 1)
    predicted = np.array([*gradients.shift({label: change}).values()])
    # Small enough to be linear.
    scale = 0.02 / np.linalg.norm(predicted / sd)
    change, predicted = scale * change, scale * predicted
    up, down = (refit(build, label, sign * change) for sign in (1, -1))
    moves, curve = ((a - b) / 2 for a, b in zip(up, down, strict=True))
    assert np.linalg.norm((predicted - moves) / sd) < 1e-3 * np.linalg.norm(moves / sd)
    error = (gradients.signal(label).conj() @ change).real - curve
    assert np.linalg.norm(error) < 3e-3 * np.linalg.norm(curve)


@pytest.mark.slow
def test_flags_delays_and_the_figure(found):
    gradients = found[2]
    assert all(np.isfinite(rows).all() for rows in gradients.parameters.values())
    np.testing.assert_array_equal(gradients.of("sky.q", "A") != 0, KEPT)
    ripple = np.exp(-2j * np.pi * gradients.freq["open.s11"] * 0.06)
    phases = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    worst = max(gradients.shift({"open.s11": phase * ripple})["A"] for phase in phases)
    assert gradients.by_delay("open.s11", "A", 60.0) == pytest.approx(worst, rel=1e-3)

    (line,) = plot.input_gradients(gradients, errors={"open.s11": 1e-3})[1].lines
    assert np.interp(60.0, *line.get_data()) == pytest.approx(1e-3 * worst, rel=0.02)
    bumps, ripples = plot.input_gradients(gradients, "nu0")
    assert len(bumps.lines) == 7
    # The legend keeps to the bottom of its panel, under the curves.
    ripples.figure.draw_without_rendering()
    assert ripples.get_legend().get_window_extent().height < 0.35 * ripples.bbox.height
    plt.close("all")
    with pytest.raises(InputError, match=r"did you mean 'open\.s11'"):
        gradients.shift({"open.s1": 0.0})


@pytest.mark.slow
def test_the_result_of_other_data_is_refused(found):
    build, result, _ = found
    deeper = replace(result, best_fit=result.best_fit | {"A": 1.1 * result.best_fit["A"]})
    with pytest.raises((InputError, InferenceError), match="a fit of this model"):
        input_gradients(build(observed()), deeper)
