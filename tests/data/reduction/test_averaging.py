import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcal.data import average_over_time
from jaxcal.errors import InputError
from jaxcal.physics import linlog

SAMPLES = np.array([[1.0, 5, 7, 9], [2, 1e9, 8, 9], [6, 7, 9, 9]])
USED = np.array([[1, 1, 1, 0], [1, 0, 0, 0], [1, 1, 0, 0]])


@pytest.mark.parametrize(
    "arguments",
    [(SAMPLES, USED), (np.where(USED, SAMPLES, np.nan),), (np.ma.array(SAMPLES, mask=1 - USED),)],
)
def test_each_kind_of_flag_gives_the_closed_form(arguments):
    average = average_over_time(*arguments)
    assert_allclose(average.mean, [3, 6, 7, np.nan])
    assert_allclose(average.sample_variance, [7, 2, np.inf, np.inf])
    assert_allclose(average.variance, [7 / 3, 1, np.inf, np.inf])
    assert_array_equal(average.n_samples, [3, 2, 1, 0])


def test_variance_with_unequal_integration_times_is_unbiased():
    seconds = np.array([[1.0], [10], [3], [40], [0]])
    noise = np.random.default_rng(0).normal(size=(5, 40_000)) / np.sqrt(seconds.clip(1))
    average = average_over_time(1e5 + noise, seconds)
    assert np.var(average.mean) == pytest.approx(1 / 54, rel=0.03)
    assert np.mean(average.variance) == pytest.approx(1 / 54, rel=0.02)


def test_a_model_keeps_flags_from_leaving_steps():
    rng = np.random.default_rng(0)
    sky = np.outer(np.linspace(1000, 2000, 30), np.linspace(2, 1, 50))
    used = rng.random(sky.shape) > 0.2
    used[4] = False
    truth = np.delete(sky, 4, axis=0).mean(axis=0)
    assert np.abs(average_over_time(sky, used).mean - truth).max() > 10
    average = average_over_time(sky + rng.normal(0, 0.1, sky.shape), used, model=sky)
    assert np.std((average.mean - truth) / np.sqrt(average.variance)) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (SAMPLES[0], {}, "time, channel"),
        (SAMPLES, {"weights": np.ones(3)}, r"\(time, 1\)"),
        (SAMPLES, {"weights": -USED}, "positive"),
        (SAMPLES, {"weights": 0}, "every time sample is flagged"),
        (SAMPLES, {"model": SAMPLES[0]}, "model has shape"),
        (SAMPLES, {"model": SAMPLES * np.nan}, "finite"),
    ],
)
def test_bad_input_is_named(samples, options, message):
    with pytest.raises(InputError, match=message):
        average_over_time(samples, **options)


def test_real_daily_spectra(real_data):
    table = np.loadtxt(real_data / "edges-2015/daily_spectra.txt", usecols=(1, 3, 9))
    freq, days, weights = table.reshape(138, 128, 3).transpose(2, 0, 1)
    plain = average_over_time(days, weights)
    masked, used = np.ma.array(days, mask=weights == 0), plain.n_samples > 0
    assert used.sum() == 123
    assert_allclose(plain.mean[used], masked.mean(axis=0)[used], rtol=1e-13)
    assert_allclose(plain.sample_variance[used], masked.var(axis=0, ddof=1)[used], rtol=1e-10)

    # One channel is flagged on 56 days. Only with the model does it line up with its neighbours.
    def step(mean, channel=119):
        near = channel + np.array([-3, -2, -1, 1, 2, 3])
        return mean[channel] - np.polyval(
            np.polyfit(freq[0, near], mean[near], 2), freq[0, channel]
        )

    basis, clean = linlog(freq[0], 7), weights.all(axis=0)
    model = (basis @ np.linalg.lstsq(basis[clean], days[:, clean].T)[0]).T
    assert plain.n_samples[119] == 82
    assert abs(step(plain.mean)) > 1
    assert abs(step(average_over_time(days, weights, model=model).mean)) < 0.1
