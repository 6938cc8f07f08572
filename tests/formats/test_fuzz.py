"""Damaged files give a result or an InputError. JAXCAL_FUZZ_ROUNDS makes the test longer."""

import contextlib
import gzip
import io
import os
import random
import re
import warnings

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile, TemperatureFile
from jaxcal.formats.logs.temperatures import temperature_at
from jaxcal.formats.reflections.two_ports import two_port_parameters
from jaxcal.io import read_reflection, read_spectrum
from tests.formats.arrays.test_records_and_matlab import GAMMA, SPECTRUM, records
from tests.formats.logs.test_labview import LOGS
from tests.formats.reflections import test_citifile as citi
from tests.formats.reflections import test_exports as exports
from tests.formats.sweepers.test_sweepers import FILES

ROUNDS = int(os.environ.get("JAXCAL_FUZZ_ROUNDS", "25"))
TOKENS = [
    b"",
    b"0",
    b"-1",
    b"nan",
    b"inf",
    b"1e308",
    b"1e-320",
    b"9" * 30,
    b"END",
    b'"',
    b"#",
    b"dB",
]
TOKENS += [b",", b";", b"\t", b"\n", b" ", b"\xff", b"[", b"12:00:00"]


def cable(path):
    two_port_parameters(CableFile(file=str(path)), Files())


def log(path):
    keys = TemperatureFile(file=str(path), columns=["Hot"], start="2026-03-02T10:00:30")
    temperature_at(keys, Files(), np.array([60.0]), (50, 100))


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def compound(stream):
    with h5py.File(stream, "w") as file:
        file.create_dataset("hot", data=records(**SPECTRUM), track_times=False)


def matlab(**options):
    variables = {"hot": SPECTRUM | {"s11": GAMMA, "unit": "K", "cell": np.array([1, "a"], object)}}
    content = saved(lambda stream: savemat(stream, variables, **options))
    return b"MATLAB 5.0 MAT-file".ljust(116) + content[116:]  # in place of today's date


TABLE = "freq,tsky,sigma,weight,Notes\nMHz,K,mK\n" + "".join(
    f"{f},{9e3 / f:.3f},20,1,a\n" for f in range(50, 62)
)
WIDE = "time,50,51,52,53,54,55,56,57,Remarks\n" + "2026-03-02 10:00:00,1,2,3,4,5,6,7,8,dry\n" * 3
PORTS = {name: GAMMA for name in ("S[1,1]", "S[1,2]", "S[2,1]", "S[2,2]")}
SAMPLES = {name: (read_spectrum, content) for name, (content, _) in FILES.items()} | {
    "table": (read_spectrum, TABLE),
    "wide table": (read_spectrum, WIDE),
    "gzip": (read_spectrum, gzip.compress(TABLE.encode(), mtime=0)),
    "compound": (read_spectrum, saved(compound)),
    "matlab": (read_spectrum, matlab()),
    "matlab 7": (read_spectrum, matlab(do_compression=True)),
    "matlab 4.mat": (read_spectrum, saved(lambda stream: savemat(stream, SPECTRUM, format="4"))),
    "citifile": (read_reflection, citi.citifile({"S[1,1]": GAMMA, "PortZ[1]": 75})),
    "citifile of a cable": (cable, citi.citifile(PORTS, "DBANGLE", citi.SEGMENT)),
    "cst": (read_reflection, exports.table(exports.CST.format("S1,1"), 0.1, 0.2, 75, 0, mark="\t")),
    "phases": (read_reflection, exports.table("# Z0 = 75\nfreq,mag,phase", 0.5, -exports.FREQ / 9)),
    "touchstone.s2p": (
        cable,
        exports.table("# MHz S RI R 75", *np.linspace(0.1, 0.5, 8), mark=" "),
    ),
    "labview": (log, LOGS["plain"]),
    "labview with no X": (log, LOGS["no X column"]),
    "log": (log, "time,Hot,Notes\nUTC,degC\n" + "2026-03-02 10:01:00,99.50,a\n" * 5),
}


def damaged(content, rng):
    at = rng.randrange(len(content) + 1)
    lines = content.split(b"\n")
    line = rng.randrange(len(lines))
    word = rng.choice(list(re.finditer(rb"[\w.+-]+|$", content)))
    return rng.choice(
        [
            content[:at],
            content[:at] + rng.randbytes(1) + content[at + 1 :],
            content[:at] + bytes([rng.randrange(20)]) + content[at + 1 :],
            content[:at] + rng.choice(TOKENS) + content[at + rng.randrange(9) :],
            content[: word.start()] + rng.choice(TOKENS) + content[word.end() :],
            content.replace(word[0], rng.choice(TOKENS)) if word[0] else content,
            b"\n".join(lines[:line] + lines[line + rng.randint(1, 9) :]),
            b"\n".join([*lines[:line], rng.choice(lines), *lines[line:]]),
        ]
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_a_result_or_an_input_error(save, name):
    read, sound = SAMPLES[name]
    sound = sound.encode() if isinstance(sound, str) else sound
    rng = random.Random(name)
    with warnings.catch_warnings(action="ignore"):
        read(save(sound, name))
        for _ in range(ROUNDS):
            content = sound
            for _ in range(rng.randint(1, 3)):
                content = damaged(content, rng)
            with contextlib.suppress(InputError):
                read(save(content, name))
