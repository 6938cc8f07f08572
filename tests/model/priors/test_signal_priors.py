import numpy as np
import pytest

from jaxcal import CalibratedSky, Model, Observation, Settings


def limits(grids, convention="normalised", band=None):
    skies = {
        f"sky{n}": CalibratedSky(freq, 2000 * (freq / 75) ** -2.5, 0.01)
        for n, freq in enumerate(np.linspace(*grid, 40) for grid in grids)
    }
    priors = Model(Observation(sky=skies, band=band), Settings(convention=convention)).prior
    return [(priors.distributions[n].low, priors.distributions[n].high) for n in ("A", "nu0", "w")]


@pytest.mark.parametrize("grid", [(50, 100), (51.2, 99.0)])
def test_the_band_of_edges_keeps_its_priors_but_for_the_depth(grid):
    assert limits([grid]) == [(0, 2), (60, 90), (1, 25)]


def test_the_priors_follow_all_the_skies_and_not_the_laboratory():
    assert limits([(100, 170), (130, 200)], band=(40, 200)) == [(0, 2), (120, 180), (2, 50)]


def test_the_papers_priors_never_move():
    assert limits([(60, 120)], "paper") == [(0.05, 2), (60, 90), (1, 25)]
