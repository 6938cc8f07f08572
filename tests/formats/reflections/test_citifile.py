import numpy as np
import pytest
from skrf.io.citi import Citi

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.reflections.two_ports import two_port_parameters
from jaxcal.io import read_reflection

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

FREQ = np.linspace(50, 100, 6)
GAMMA = 0.2 * np.exp(-0.05j * FREQ)
LISTED = "VAR_LIST_BEGIN\n" + "".join(f"{f * 1e6}\n" for f in FREQ) + "VAR_LIST_END\n"
SEGMENT = "SEG_LIST_BEGIN\nSEG 50000000 100000000 6\nSEG_LIST_END\n"
FORMS = {
    "RI": lambda z: f"{z.real},{z.imag}\n",
    "MAGANGLE": lambda z: f"{abs(z)}, {np.angle(z, deg=True)}\n",
    "DBANGLE": lambda z: f"{20 * np.log10(abs(z))}, {np.angle(z, deg=True)}\n",
}


def citifile(arrays, form="RI", axis=LISTED, name="DATA"):
    head = f"CITIFILE A.01.01\n#NA VERSION HP8753\nNAME {name}\nVAR FREQ MAG 6\n"
    head += "".join(f"DATA {key} {form}\n" for key in arrays)
    head += "CONSTANT TIME 1999 02 26 17 33 53.25\n" + axis
    blocks = ("".join(map(FORMS[form], values + 0j * FREQ)) for values in arrays.values())
    return head + "".join(f"BEGIN\n{block}END\n" for block in blocks)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("axis", [LISTED, SEGMENT])
@pytest.mark.parametrize("array", ["S[1,1]", "S[2,2]", "S11", "S"])
def test_a_reflection(save, form, axis, array):
    read = read_reflection(save(citifile({array: GAMMA}, form, axis), "sweep.d1"))
    np.testing.assert_allclose(read.freq, FREQ)
    np.testing.assert_allclose(read.s11, GAMMA)


def test_two_ports_as_scikit_rf_reads_them(save):
    arrays = {"S[1,1]": GAMMA, "S[1,2]": 3 * GAMMA, "S[2,1]": 4 * GAMMA, "S[2,2]": GAMMA / 2}
    path = save(citifile(arrays, "MAGANGLE"), "cable.cti")
    s = Citi(str(path)).networks[0].s
    _, found = two_port_parameters(CableFile(file=str(path)), Files())
    np.testing.assert_allclose(found, [s[:, 0, 0], s[:, 0, 1] * s[:, 1, 0], s[:, 1, 1]])
    np.testing.assert_allclose(read_reflection(path, port=2).s11, s[:, 1, 1])
    with pytest.raises(InputError, match="choose with `port`"):
        read_reflection(path)


def test_the_ports_impedance(save):
    ohms = 50 * (1 + GAMMA) / (1 - GAMMA)
    for arrays in ({"S[1,1]": (ohms - 75) / (ohms + 75), "PortZ[1]": 75}, {"Z[1,1]": ohms}):
        np.testing.assert_allclose(read_reflection(save(citifile(arrays))).s11, GAMMA)


def test_corrected_data_are_preferred_and_raw_data_get_a_warning(save):
    raw = citifile({"S[1,1]": 2 * GAMMA}, name="RAW_DATA")
    np.testing.assert_allclose(read_reflection(save(raw + citifile({"S[1,1]": GAMMA}))).s11, GAMMA)
    with pytest.warns(InputWarning, match="RAW_DATA"):
        read_reflection(save(raw))


SOUND = citifile({"S[1,1]": GAMMA})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SOUND[:-9], "cut short"),
        (SOUND.replace("MAG 6", "MAG 7"), "promises 7"),
        (SOUND.replace("FREQ", "POWER"), "sweeps POWER"),
        (SOUND.replace("VAR FREQ", "VAR R MAG 3\nVAR FREQ"), "sweeps R and FREQ"),
        (SOUND.replace(LISTED, ""), "no frequencies"),
        (SOUND + SOUND, "2 packages"),
        (citifile({"E[1]": GAMMA}), r"holds E\[1\]"),
        (citifile({"S[2,1]": GAMMA}), "transmission"),
        (citifile({"Y[1,1]": GAMMA}), "not a reflection"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_reflection(save(text))
