"""The table of formats, and the compression that every format of text shares."""

import bz2
import gzip
import json
import lzma

import numpy as np
import pytest

from jaxcal.errors import InputError
from jaxcal.formats import Format, register_format
from jaxcal.formats.files import Files
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.temperatures import mean_temperature
from jaxcal.formats.registry import known_formats
from jaxcal.formats.text import read_text
from jaxcal.io import RawSpectrum, read_reflection, read_spectrum

SPECTRUM = "freq_mhz,q\r\n50,0.15\r\n51,0.16\r\n"


def test_a_format_of_ones_own(save):
    def read(file, keys):
        return RawSpectrum(str(file.path), *map(np.array, json.loads(file.text)), unit="q")

    register_format(Format("JSON", "spectrum", lambda file: file.suffix == ".json", read))
    try:
        path = save(gzip.compress(b"[[51, 50], [0.16, 0.15]]"), "hot.JSON.gz")
        assert read_spectrum(path).values.tolist() == [0.15, 0.16]
        assert read_spectrum(save(SPECTRUM)).values.tolist() == [0.15, 0.16]
    finally:
        known_formats().pop(0)


@pytest.mark.parametrize(
    ("module", "suffix"), [(gzip, ".gz"), (gzip, ""), (bz2, ".bz2"), (lzma, ".xz")]
)
def test_compressed_text(save, module, suffix):
    def packed(text, name, encoding="utf-8"):
        return save(module.compress(text.encode(encoding)), name + suffix)

    assert read_spectrum(packed(SPECTRUM, "hot.csv", "utf-16")).values.tolist() == [0.15, 0.16]
    sweep = read_reflection(packed("# MHz\n50 0.5 90\n51 0.5 180\n", "hot.s1p"))
    np.testing.assert_allclose(sweep.s11, [0.5j, -0.5], atol=1e-15)
    log = packed("time,T (C)\n0,22\n1,24\n", "log.csv")
    assert mean_temperature(TemperatureFile(file=str(log)), Files()) == 296.15


def test_the_limit_applies_once_unpacked(save):
    path = save(gzip.compress(b"50,0.1\n" * 10**5))
    assert path.stat().st_size < 10**4
    with pytest.raises(InputError, match="once unpacked, it is over the limit"):
        read_text(path, 10**4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(SPECTRUM.encode())[:-10], "cut short"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(b"\x89HDF\r\n"), "compressed HDF5 file; unpack it"),
    ],
    ids=["cut", "empty", "binary"],
)
def test_compressed_files_that_are_refused(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_spectrum(save(content, "hot.gz"))
