"""Writes samples.zip: made-up files as edges-analysis 8.5 saves them, and what it makes of them.

python write_samples.py   # in this folder, with edges-analysis installed
"""

import contextlib
import tempfile
import zipfile
from pathlib import Path

import attrs
import numpy as np
from astropy import units
from astropy.time import Time
from astropy.utils import iers
from edges.averaging.lstbin import average_over_times
from edges.cal import (
    CalibrationObservation,
    Calibrator,
    InputSource,
    LoadSpectrum,
    ReflectionCoefficient,
)
from edges.cal.apply import approximate_temperature
from edges.cal.dicke import dicke_calibration
from edges.cal.sparams import SParams
from edges.cal.spectra import get_ave_and_var_spec
from pygsdata import KNOWN_TELESCOPES, GSData, GSFlag, History, Stamp

TIMES, FREQ = 12, np.linspace(50, 100, 24)
MHZ = FREQ * units.MHz


def raw_data():
    """Three switch positions, spoiled wherever they are flagged."""
    noise = 1 + 1e-3 * np.random.default_rng(1).normal(size=(3, 1, TIMES, FREQ.size))
    power = np.array([600.0, 400, 1400])[:, None, None, None] * noise
    count = np.ones_like(power)
    count[:, :, 2], count[:, 0, 5, 7] = 3, 0
    every, some = np.zeros(power.shape, bool), np.zeros(power.shape[2:], bool)
    every[1, 0, 8, 4] = some[9, 15:18] = True
    flags = {
        "sun": GSFlag(np.arange(TIMES) == 3, ("time",)),
        "fm": GSFlag(np.arange(FREQ.size) == 10, ("freq",)),
        "adc": GSFlag(every),
        "rfi": GSFlag(some, ("time", "freq")),
    }
    seconds = 39 * np.arange(TIMES)[:, None] + 13 * np.arange(3)
    data = GSData(
        telescope=KNOWN_TELESCOPES["edges-low"],
        data=power,
        freqs=MHZ,
        times=Time(2459000.5 + seconds / 86400, format="jd"),
        nsamples=count,
        flags=flags,
    )
    return data.update(data=np.where(data.flagged_nsamples > 0, 1, 1.5) * power)


def spectra(raw):
    q = dicke_calibration(raw)
    model = np.broadcast_to(500.0 + FREQ, q.data.shape)
    pols = ("xx", "yy")
    files = {
        "raw": raw,
        "q": q,
        "mean": average_over_times(q),
        "nominal": approximate_temperature(q, tload=300, tns=1000),
        "sky": q.update(data=1000 * q.data + 300, data_unit="temperature", model=model),
        "pols": q.update(
            telescope=attrs.evolve(q.telescope, pols=pols),
            pols=pols,
            data=np.concatenate([0 * q.data, q.data], axis=1),
            nsamples=np.concatenate([q.nsamples, q.flagged_nsamples], axis=1),
            effective_integration_time=13 * units.s,
            flags={},
        ),
    }
    for name, data in files.items():
        data.write_gsh5(f"{name}.gsh5")
    read = dicke_calibration(GSData.from_file("raw.gsh5"))
    return {
        "samples": np.where(read.flagged_nsamples > 0, read.data, np.nan)[0, 0],
        "mean": average_over_times(read).data.ravel(),
        "sky": average_over_times(GSData.from_file("sky.gsh5")).data.ravel(),
    }


def calibration(raw):
    mean, variance = get_ave_and_var_spec(raw)
    history = History([Stamp("made up")])  # an empty one cannot be saved
    flags = {
        "edge": GSFlag(FREQ == 100, ("freq",), history),
        "none": GSFlag(FREQ < 0, ("freq",), history),
    }
    load = LoadSpectrum(q=mean.update(flags=flags), variance=variance, temp_ave=296.5 * units.K)
    load.write("load.gsh5")
    s11, receiver = 0.3 * np.exp(-0.05j * FREQ), 0.03 * np.exp(-0.02j * FREQ)
    ReflectionCoefficient(freqs=MHZ.to("Hz"), reflection_coefficient=s11).write("s11.h5")
    SParams(freqs=MHZ, s11=0.01 * s11, s12=3 * s11, s22=0.02 * s11).write("cable.h5")
    curves = {"Tsca": 1000 + FREQ, "Toff": 300 - FREQ / 10, "Tunc": 30 + FREQ / 20}
    curves |= {"Tcos": 5 + 0 * FREQ, "Tsin": -FREQ / 10}
    Calibrator(freqs=MHZ, receiver_s11=receiver, **curves).write("calibrator.h5")
    own, half, at_input = (
        ReflectionCoefficient(freqs=MHZ, reflection_coefficient=values)
        for values in (s11, s11 / 2, receiver)
    )
    hot = InputSource(spectrum=load, reflection_coefficient=own, raw_s11=half, loss=1 - FREQ / 1e4)
    hot.write("source.h5")
    loads = {"hot_load": hot, "ambient": InputSource(spectrum=load, reflection_coefficient=half)}
    CalibrationObservation(loads=loads, receiver=at_input).write("observation.h5")
    read = LoadSpectrum.from_file("load.gsh5")
    calibrated = Calibrator.from_file("calibrator.h5").calibrate_q(0.2 + 0 * FREQ, s11)
    return {
        "load_variance": read.variance_of_averaged_q,
        "s11": s11,
        "receiver": receiver,
        "calibrated": calibrated.value,
    }


if __name__ == "__main__":
    iers.conf.auto_download = False
    with (
        zipfile.ZipFile("samples.zip", "w", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        np.savez("expected.npz", freq=FREQ, **spectra(raw_data()), **calibration(raw_data()))
        for path in sorted(Path().iterdir()):
            archive.write(path)
