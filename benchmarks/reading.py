"""Reading time and memory at the usual size and at ten times that.

    python benchmarks/reading.py [--channels 32768]

Each ratio should be near 10. Memory is the peak of Python's and NumPy's allocations.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np

from jaxcal.data import bin_spectrum, estimate_noise
from jaxcal.io import read_reflection, read_spectrum

TIME_SAMPLES = 32


def jobs(folder, channels):
    """Write files of this many channels, and return a function that reads each."""
    rng, freq = np.random.default_rng(0), np.linspace(50, 100, channels)
    s11 = 0.9 * np.exp(-2j * np.pi * freq * 0.061)
    samples = 0.02 * s11.real + rng.normal(0, 1e-3, (TIME_SAMPLES, channels))
    q, variance = samples.mean(axis=0), np.full(channels, 1e-6 / TIME_SAMPLES)
    csv, labelled, touchstone, hdf5 = (folder / f"a.{x}" for x in ("csv", "txt", "s1p", "h5"))
    header = "freq_mhz,q,variance"
    np.savetxt(csv, np.c_[freq, q, variance], delimiter=",", header=header, comments="")
    np.savetxt(labelled, np.c_[freq, 300 + 1000 * q], fmt="freq %.6f tantenna %.6f K wt 1")
    np.savetxt(touchstone, np.c_[freq, s11.real, s11.imag], header="MHz S RI R 50")
    with h5py.File(hdf5, "w") as file:
        file.update(freq=freq, q=samples)
    return {
        "CSV spectrum": lambda: read_spectrum(csv),
        "EDGES text spectrum": lambda: read_spectrum(labelled),
        "Touchstone": lambda: read_reflection(touchstone),
        f"HDF5, {TIME_SAMPLES} time samples": lambda: read_spectrum(hdf5),
        "noise estimate": lambda: estimate_noise(freq, q),
        "binning": lambda: bin_spectrum(freq, q, variance, 32, [0.66, 0.18]),
    }


def measure(job):
    """The best of three times in seconds, and the peak memory in MB."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--channels", type=int, default=32768)
    usual = parser.parse_args().channels
    results = []
    for channels in (usual, 10 * usual):
        with tempfile.TemporaryDirectory() as folder:
            results.append({n: measure(job) for n, job in jobs(Path(folder), channels).items()})
    print(f"| {usual:,} → {10 * usual:,} channels | Seconds | Ratio | MB | Ratio |")
    print("|---|---|---|---|---|")
    for name, (seconds, memory) in results[0].items():
        long, large = results[1][name]
        print(
            f"| {name} | {seconds:.3f} → {long:.3f} | {long / seconds:.1f} "
            f"| {memory:.1f} → {large:.1f} | {large / memory:.1f} |"
        )


if __name__ == "__main__":
    main()
