"""A damaged beam or map gives a finite result or an InputError.

Set JAXCAL_FUZZ_TRIALS for a longer run.
"""

import contextlib
import os
import re

import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.io import read_beam, read_map
from jaxcal.physics.sphere import even_directions
from tests.formats.sky import test_beams as beams
from tests.formats.sky import test_maps as maps

pytestmark = pytest.mark.filterwarnings("ignore")
TRIALS = int(os.environ.get("JAXCAL_FUZZ_TRIALS", 25))
WORDS = b"0 -1 1e999 nan 1,5 99999999999 1e-320 x ' \" # // ( : T 1.2.3 \xff".split()


def damaged(data, rng):
    """Cut, or with a few words, lines or bytes changed; most often near the start."""
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.random() ** 3)
        word = WORDS[rng.integers(len(WORDS))]
        found = re.compile(rb"[\w.+-]+").search(data, at)
        start, end = found.span() if found else (at, at)
        line = data.find(b"\n", at) + 1
        choices = [
            data[:at],
            data[:start] + word + data[end:],
            data[:start] + word.rjust(end - start)[: end - start] + data[end:],
            data[:at] + rng.bytes(1) + data[at + 1 :],
            data[:at] + data[line:],
            data[:line] + data[at:],
        ]
        data = choices[rng.integers(len(choices))]
    return data


def fuzz(path, read):
    whole = path.read_bytes()
    assert np.isfinite(read(path)).all()
    rng = np.random.default_rng(0)
    for _ in range(TRIALS):
        path.write_bytes(damaged(whole, rng))
        with contextlib.suppress(InputError):
            assert np.isfinite(read(path)).all()


def turned():
    return beams.turned_ffe((0.0, 1.0, 0.0), (-1.0, 0.0, 0.0))


def cst():
    return beams.cst(75)


@pytest.mark.parametrize(
    "lines", [beams.edges, beams.table, beams.theta_phi, turned, beams.out, beams.ffs, cst]
)
def test_beams(lines, tmp_path):
    def read(path):
        beam = read_beam(path)
        return np.append(beam.gain, beam.freq)

    fuzz(beams.written(tmp_path / "beam_75MHz.txt", lines()), read)


def healpix(path):
    maps.healpix(path, 4, "nested", COORDSYS="G")


def image(path):
    fits = pytest.importorskip("astropy.io.fits")
    header = fits.Header({"CTYPE1": "GLON-CAR", "CTYPE2": "GLAT-CAR", "BUNIT": "K"})
    header.update(CRPIX1=6.5, CRPIX2=3.5, CDELT1=-30, CDELT2=30)
    fits.writeto(path, np.full((6, 12), 20.0), header)


def npy(path):
    pytest.importorskip("astropy_healpix")
    with path.open("wb") as file:
        np.save(file, np.arange(20.0, 68))


def pixels(path):
    np.savetxt(
        path, np.c_[*even_directions(30), np.full(30, 20)], "%.3f", header="l b T", comments=""
    )


def grid(path):
    rows = [(lon, lat, 20) for lon in range(0, 360, 60) for lat in range(-75, 90, 30)]
    np.savetxt(path, rows, "%d", ",", header="l,b,T", comments="")


@pytest.mark.parametrize("write", [healpix, image, npy, pixels, grid])
def test_maps(write, tmp_path):
    def read(path):
        sky = read_map(path, 408, frame="galactic")
        return [sky.temperature, sky.ra_deg, sky.dec_deg, sky.area]

    write(tmp_path / "map")
    fuzz(tmp_path / "map", read)
