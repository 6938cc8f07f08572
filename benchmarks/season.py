"""CPU time and peak memory to sort a season of raw cycles into skies, against the time to read it.

    python benchmarks/season.py [--cycles 100000] [--channels 4096] [--flags 0.02]

It writes the three 32-bit powers of each day to an HDF5 file in the temporary folder, 4.9 GB in
all at the default size. It then does the same with a tenth of the cycles. Each step runs in a new
process, and its time leaves out the imports.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import h5py
import numpy as np

from jaxcal.data import Instrument, SeasonSpec, made_up_scan, simulate, simulate_season
from jaxcal.io import read_run, read_spectrum, write_simulation

CYCLES_A_DAY = 2000
POWERS = ("p_source", "p_load", "p_noise_source")


def write(folder, cycles, channels, flags):
    instrument = Instrument(drift_scan=made_up_scan(), sky_channels=channels)
    write_simulation(simulate(Instrument(sky_channels=channels)), folder)
    season = SeasonSpec(days=cycles // CYCLES_A_DAY, cycle_seconds=86400 / CYCLES_A_DAY)
    rng = np.random.default_rng(0)
    for number, day in enumerate(simulate_season(instrument, season)):
        with h5py.File(folder / f"day_{number:03}.h5", "w") as file:
            file["freq_mhz"] = day.freq
            file["time"] = day.time
            for name, power in zip(POWERS, (day.source, day.load, day.noise_source), strict=True):
                file[name] = power.astype("f4")
            if flags:
                file["flags"] = rng.random(day.source.shape, "f4") < flags


def load(folder):
    """The least that any program must do: load the arrays, and form q."""
    for path in sorted(folder.glob("day_*.h5")):
        with h5py.File(path) as file:
            source, cold, hot = (file[name][()].astype(float) for name in POWERS)
        (source - cold) / (hot - cold)


def read(folder):
    """jaxcal's reading of the same files, which also hashes them and takes their plain mean."""
    read_spectrum(folder / "day_*.h5")


def sort(folder):
    """No cut is made, so every cycle is screened and averaged."""
    keys = {"sky.spectrum": "day_*.h5", "sky.groups": {"lst_hours": 2}, "sky.bin": 32}
    run = read_run(folder / "run.toml", keys | {"site.longitude_deg": 116.6})
    used = sum(sky["samples"] for sky in run.season.skies.values())
    return f", {used} cycles in {len(run.season.skies)} skies"


STEPS = {"load": load, "read": read, "sort": sort}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=100_000)
    parser.add_argument("--channels", type=int, default=4096)
    parser.add_argument("--flags", type=float, default=0.0, help="the fraction that is flagged")
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        warnings.simplefilter("ignore")
        start = time.process_time()
        remark = STEPS[options.step[0]](Path(options.step[1])) or ""
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        print(f"  {options.step[0]}: {seconds:.1f} s of CPU, {peak:.2f} GB{remark}", flush=True)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write, folder, options.cycles, options.channels, options.flags).result()
        days = sorted(folder.glob("day_*.h5"))
        for count in (len(days), max(len(days) // 10, 1)):
            for path in days[count:]:
                path.unlink()
            print(f"{count * CYCLES_A_DAY} cycles of {options.channels} channels", flush=True)
            for step in STEPS:
                subprocess.run([sys.executable, __file__, "--step", step, folder], check=True)


if __name__ == "__main__":
    main()
