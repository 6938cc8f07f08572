import numpy as np
import pytest

from jaxcal.data import CalibratedSky, Observation, Receiver, Source
from jaxcal.data.sanity import observation_warnings
from tests.io import laboratory as lab
from tests.io.laboratory import FREQ


def observation(temperatures=(296, 400), roles=("load", "load")):
    sources = [
        Source(name, role, FREQ, lab.ratio(name, FREQ, lab.TEMPERATURES[name]), 1, 0.01, kelvin)
        for name, role, kelvin in zip(("ambient", "hot"), roles, temperatures, strict=True)
    ]
    return Observation(Receiver(FREQ, 0.04), sources)


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        ({}, []),
        ({"temperatures": (77, 296)}, []),
        ({"temperatures": (23, 400)}, ["'ambient': a temperature of 23 K looks like Celsius"]),
        ({"temperatures": (296, 127)}, ["'hot' is in Celsius"]),
        ({"temperatures": (400, 296)}, ["'hot' and 'ambient' look swapped"]),
        ({"roles": ("load", "cable")}, ["'hot' has the role 'cable'"]),
    ],
)
def test_suspicious_observations(changes, phrases):
    found = observation_warnings(observation(**changes))
    assert all(phrase in message for phrase, message in zip(phrases, found, strict=True))


@pytest.mark.parametrize(
    ("arrays", "phrase"),
    [
        ({"s11": 0.7 + 0j}, "'hot' has the role 'load'"),
        ({"loss": 0.99, "loss_temperature": 23.0}, "a loss_temperature of 23 K"),
    ],
)
def test_a_suspicious_load(arrays, phrase):
    arrays = {key: np.full(FREQ.size, value) for key, value in arrays.items()}
    (warning,) = observation_warnings(observation().replace("hot", **arrays))
    assert phrase in warning


def test_frequencies_in_hertz():
    (warning,) = observation_warnings(Observation(sky=CalibratedSky(1e6 * FREQ, 1500 + FREQ, 1.0)))
    assert "in Hz?" in warning
