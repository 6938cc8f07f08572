"""A calibration in the layout of the EDGES pipeline's `specal.txt`."""

import numpy as np

from jaxcal.inference.analysis.calibration_draws import calibrated_range, calibration_samples
from jaxcal.inference.result import Result

_FREQUENCIES = 2001


def specal_text(result: Result, t_load: float, t_ns: float) -> str:
    """The posterior mean, as corrections to nominal values: T_NS = t_ns sca, T_L = t_load − ofs."""
    freq = np.linspace(*calibrated_range(result), _FREQUENCIES)
    curves, receiver_s11 = calibration_samples(result, freq)
    s11 = receiver_s11.mean(axis=0)
    columns = [
        freq,
        s11.real,
        s11.imag,
        curves.t_ns.mean(axis=0) / t_ns,
        t_load - curves.t_load.mean(axis=0),
        curves.t_unc.mean(axis=0),
        curves.t_cos.mean(axis=0),
        curves.t_sin.mean(axis=0),
    ]
    # The pipeline's six decimals in sca would put millikelvins of rounding into a sky spectrum.
    line = (
        "freq {:13.9f} s11lna {:15.12f} {:15.12f} sca {:15.12f} ofs {:14.9f} "
        "tlnau {:14.9f} tlnac {:14.9f} tlnas {:14.9f} wtcal 1 cal_data\n"
    )
    return "".join(line.format(*row) for row in np.column_stack(columns).tolist())
