"""The default priors of the built-in shapes."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Settings
from tests.instruments import in_kelvin


def limits(sky, band=None, priors=None, **settings):
    model = Model(Observation(sky=sky, band=band), Settings(**settings), priors=priors)
    low, high = (model.prior.from_cube(np.full(4, edge)) for edge in (0.0, 1.0))
    return np.column_stack([low, high]).round(9).tolist()


@pytest.mark.parametrize("ends", [(50, 100), (50.2, 99.8), (51, 99)], ids=str)
def test_the_band_of_edges_keeps_its_priors_but_the_depth_starts_at_zero(ends):
    assert limits(in_kelvin(np.linspace(*ends, 40))) == [[0, 2], [60, 90], [1, 25], [1, 40]]


def test_the_centre_and_width_follow_the_sky_and_not_the_laboratory():
    sky, expected = in_kelvin(np.linspace(100, 200, 40)), [[120, 180], [2, 50]]
    assert limits(sky)[1:3] == limits(sky, band=(40, 250))[1:3] == expected


def test_flagged_ends_are_no_part_of_the_band():
    freq = np.linspace(50, 200, 151)
    assert limits(in_kelvin(freq, weights=freq >= 100))[1:3] == [[120, 180], [2, 50]]


def test_many_skies_span_one_band():
    skies = {
        n: in_kelvin(np.linspace(low, low + 60, 30)) for n, low in {"a": 100, "b": 140}.items()
    }
    assert limits(skies)[1:3] == [[120, 180], [2, 50]]


def test_the_papers_priors_and_the_users_do_not_move():
    sky = in_kelvin(np.linspace(70, 170, 40))
    assert limits(sky, convention="paper") == [[0.05, 2], [60, 90], [1, 25], [1, 40]]
    assert limits(sky, priors={"nu0": [75, 80]})[1:3] == [[75, 80], [2, 50]]
