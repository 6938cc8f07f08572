"""What a notebook shows."""

import jax
import numpy as np

from jaxcal import CalibratedSky, Model, Observation, read_run, simulate
from jaxcal.inference import Posterior
from jaxcal.io import read_reflection, read_spectrum, write_simulation

SIMULATION = simulate()
OBSERVATION = SIMULATION.observation


def test_a_measurement_is_one_line():
    assert repr(OBSERVATION["hot_load"]) == (
        "Source('hot_load': load at 399.00 K, 256 channels from 50.0977 to 99.9023 MHz, 0 flagged, "
        "median noise 2e-05 in q, |Γ| up to 0.012, mean loss 0.99400)"
    )
    assert repr(CalibratedSky([50, 60, 70], 1000, 0.04, weights=[1, 0, 1])) == (
        "CalibratedSky(3 channels from 50 to 70 MHz, 1 flagged, median noise 0.2 K)"
    )
    assert repr(OBSERVATION.sky).startswith("Sky(128 channels")
    assert repr(OBSERVATION.receiver).startswith("Receiver(513 channels from 50 to 100 MHz")


def test_transformed_measurements_still_print():
    source, shown = OBSERVATION["open"], []
    jax.eval_shape(lambda traced: shown.append(repr(traced)), source)
    assert "traced" in shown[0]
    assert "(2, 256)" in repr(jax.tree.map(lambda array: np.stack([array, array]), source))
    assert "'open'" in repr(jax.tree.map(lambda array: None, source))


def test_a_simulation_and_its_files(tmp_path):
    assert "seed 0" in repr(SIMULATION) and "nu0 = 78.0" in repr(SIMULATION)
    run = read_run(write_simulation(SIMULATION, tmp_path), {"priors.A": [0.1, 1]})
    assert "c_terms = 6" in repr(run) and "A = [0.1, 1]" in repr(run)
    assert all("open: cable" in repr(x) and repr(x).count("\n") < 12 for x in (run, SIMULATION))
    for part in (
        read_spectrum(tmp_path / "sky_spectrum.csv"),
        read_reflection(tmp_path / "sky_s11.csv"),
    ):
        assert "128 channels" in repr(part) and "\n" not in repr(part)


def test_a_posterior_gives_its_size_and_names():
    posterior = Posterior(("A", "w"), np.zeros((3, 2)), np.array([0.5, 0.5, 0]), np.zeros(3))
    assert repr(posterior) == "Posterior(3 samples, 2 effective: A, w)"


def test_a_model_shows_its_priors_in_a_table():
    sky = CalibratedSky(np.linspace(50, 100, 32), 1000, 0.04)
    shown = Model(Observation(sky={"<day>": sky}), priors={"A": [0.125, 1]})._repr_html_()
    assert "Model of &lt;day&gt;" in shown and "integrated out: foreground 5" in shown
    assert ">A</td>" in shown and "Uniform(low=0.125, high=1.0)" in shown
