import numpy as np
import pytest

from jaxcal.data import simulate
from jaxcal.errors import InputError, InputWarning
from jaxcal.io import read_calibration

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIMULATION = simulate()
FREQ = SIMULATION.observation["open"].freq
TRUTH = SIMULATION.curves(FREQ)


def table(path, curves, freq=FREQ):
    header = ",".join(["freq_mhz", *curves._fields])
    np.savetxt(path, np.column_stack([freq, *curves]), delimiter=",", header=header, comments="")
    return path


def test_a_table_gives_back_the_true_polynomials(tmp_path):
    found = read_calibration(table(tmp_path / "calibration.csv", TRUTH))
    assert found.band == pytest.approx(SIMULATION.instrument.band)
    for name, terms in found.coefficients._asdict().items():
        np.testing.assert_allclose(terms, getattr(SIMULATION.instrument, name), atol=1e-9)


def test_a_specal_is_rounded_flagged_and_relative_to_nominal_values(tmp_path):
    path, weight = tmp_path / "specal.txt", np.arange(FREQ.size) >= 10
    columns = [FREQ, weight * TRUTH.t_ns / 1000, 300 - TRUTH.t_load, *TRUTH[2:], weight]
    row = "freq %f s11lna 0 0 sca %f ofs %f tlnau %f tlnac %f tlnas %f wtcal %d cal_data"
    np.savetxt(path, np.column_stack(columns), row)
    found = read_calibration(path, t_load=300, t_ns=1000)
    assert found.band[0] == pytest.approx((FREQ[9] + FREQ[10]) / 2)
    np.testing.assert_allclose(found.curves(FREQ[10:]), np.array(TRUTH)[:, 10:], atol=5e-4, rtol=0)
    with pytest.raises(InputError, match="nominal"):
        read_calibration(path)


def test_a_curve_that_no_polynomial_follows_gets_a_warning(tmp_path):
    stepped = TRUTH._replace(t_cos=TRUTH.t_cos + (FREQ > 75))
    with pytest.warns(InputWarning, match="t_cos is not a polynomial"):
        read_calibration(table(tmp_path / "stepped.csv", stepped))


def test_one_row_is_refused(tmp_path):
    with pytest.raises(InputError, match="two or more"):
        read_calibration(table(tmp_path / "one.csv", SIMULATION.curves(FREQ[:1]), FREQ[:1]))


def test_the_published_specal_is_matched_to_its_last_digit(real_data):
    path = real_data / "edges-2015/specal.txt"
    columns = np.loadtxt(path, usecols=(1, 6, 8, 10, 12, 14, 16))
    freq, scale, offset, *waves, _ = columns[columns[:, -1] > 0].T
    found = read_calibration(path, t_load=300, t_ns=1000).curves(freq)
    read = [found.t_ns / 1000, 300 - found.t_load, *found[2:]]
    np.testing.assert_allclose(read, [scale, offset, *waves], atol=1e-6, rtol=0)
