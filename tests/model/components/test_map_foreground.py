from dataclasses import replace

import numpy as np
import pytest

from jaxcal import InputError, Model, Settings, fit, load, read_run, save, simulate
from jaxcal.data import BeamErrors, Site, View, made_up_scan
from jaxcal.io import write_simulation
from jaxcal.model import MapForeground
from jaxcal.report import render
from tests.instruments import SMALL, pull

SCAN = made_up_scan(8)
HILL = Site(-26.7, ([0, 60, 120, 180], [2, 20, 2, 2]))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Of a run file as it was written: a wrong map, a hill, and a beam that is turned by 2°."""
    scan, folder = (
        replace(SCAN, site=HILL, true_beam=SCAN.beam.turned(2)),
        tmp_path_factory.mktemp("m"),
    )
    run_file = write_simulation(simulate(replace(SMALL, drift_scan=scan, sky_sigma_k=0.05)), folder)
    save(fit(read_run(run_file).model(), "laplace"), folder / "result.h5")
    return load(folder / "result.h5")


@pytest.mark.slow
def test_the_signal_and_the_beams_bearing_are_recovered(result):
    for name, truth in (SMALL.signal_parameters | {"beam.rotation": 2}).items():
        assert abs(pull(result, name, truth)) < 3, name
    assert result.detection.found
    assert {"beam.rotation", "beam.tilt", "beam_ripple.mode"} <= set(result.budget.inputs)


@pytest.mark.slow
def test_the_maps_error_is_recovered_and_drawn(result):
    found = result.map_correction
    true, stated = (
        np.asarray(sky.at([found.freq_mhz]))[:, 0] - 2.725 for sky in (SCAN.true_map, SCAN.sky_map)
    )
    error, mean = (true / stated - 1)[found.seen], found.mean[0, found.seen]
    assert np.corrcoef(error, mean)[0, 1] > 0.6
    assert abs(np.mean(error - mean)) < 0.3 * np.mean(error)
    assert "Change in spectral index" in render(result)


def small(scan):
    return simulate(replace(SMALL, drift_scan=scan)).observation


def test_each_antenna_has_errors_of_its_own():
    scan = made_up_scan(2)
    views = scan.views | {"lst1": View(scan.beam.turned(90), scan.site, 18)}
    errors = {"lst0": BeamErrors(1, 0, 0, 0, 0), "lst1": BeamErrors(0, 0, 0.01, 0, 0)}
    model = Model(small(scan), Settings(foreground=MapForeground(scan.sky_map, views, errors)))
    beams = [name for name in model.linear_names if name.startswith("beam")]
    assert beams == ["beam.lst0.rotation", "beam.lst1.size"]


def test_a_sky_with_no_view_is_named():
    scan = made_up_scan(2)
    foreground = MapForeground(scan.sky_map, {"lst0": scan.views["lst0"]})
    with pytest.raises(InputError, match=r"no view of '?lst1"):
        Model(small(scan), Settings(foreground=foreground))
