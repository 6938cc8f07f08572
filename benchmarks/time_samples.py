"""Time and peak memory of `jaxcal check` on one spectrum of time samples at the size limit.

    python benchmarks/time_samples.py [--times 8192] [--turned] [--flag]

It writes a file of about 1.3 GB to the temporary folder: 32-bit q, with flags.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

CHANNELS, SLAB = 32768, 256
JAXCAL = [sys.executable, "-m", "jaxcal"]


def write(path, times, turned):
    rng = np.random.default_rng(0)
    shape = (CHANNELS, times) if turned else (times, CHANNELS)
    with h5py.File(path, "w") as file:
        file["freq"] = np.linspace(50.1, 99.9, CHANNELS)
        q, flags = file.create_dataset("q", shape, "f4"), file.create_dataset("flags", shape, bool)
        for first in range(0, shape[0], SLAB):
            noise = rng.standard_normal((min(SLAB, shape[0] - first), shape[1]), "f4")
            q[first : first + SLAB] = 0.01 * noise
            flags[first : first + SLAB] = rng.random(noise.shape, "f4") < 0.01


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--times", type=int, default=8192)
    parser.add_argument("--turned", action="store_true", help="store it as [channel, time]")
    parser.add_argument("--flag", action="store_true", help="flag bursts too")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([*JAXCAL, "simulate", "--out", folder], check=True, capture_output=True)
        write(folder / "big.h5", options.times, options.turned)
        spectrum = '{ file = "big.h5"' + ", flag_sigma = 6" * options.flag + " }"
        command = ["check", folder / "run.toml", "--set", f"sources.ambient.spectrum={spectrum}"]
        start = time.perf_counter()
        with subprocess.Popen([*JAXCAL, *command]) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        print(
            f"{options.times * CHANNELS:,} samples, status {status}: "
            f"{seconds:.0f} s ({cpu:.0f} s of CPU), "
            f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB resident"
        )


if __name__ == "__main__":
    main()
