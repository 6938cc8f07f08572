import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.temperatures import mean_temperature
from jaxcal.io import read_spectrum

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

HEAD = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Decimal_Separator\t.\nDate\t2026/03/02\nTime\t10:00:00.25\n***End_of_Header***\t\n\t\n"
)


def segment(rows, hour=10, heading="X_Value\tAmbient\tHot", units=("Deg C", "Kelvin"), gap="\t"):
    tags = {
        "Samples": (len(rows),) * 2,
        "Date": ("2026/03/02",) * 2,
        "Time": (f"{hour}:00:00.2500000953674316406",) * 2,
        "Y_Unit_Label": units,
        "X_Dimension": ("Time",) * 2,
        "X0": ("0.0000000000000000E+0",) * 2,
        "Delta_X": ("60.000000",) * 2,
    }
    lines = ["Channels\t2\t\t", *(f"{tag}\t{a}{gap}{b}\t" for tag, (a, b) in tags.items())]
    return "\n".join([*lines, "***End_of_Header***\t\t\t", f"{heading}\tComment", *rows, ""])


ROWS = ["0.000\t22.000\t371.000", "60.000\t23.000\t372.000\tlid on", "120.000\t24.000\t373.000"]
PLAIN = HEAD + segment(ROWS)
LOGS = {
    "plain": PLAIN,
    "commas": PLAIN.replace("\t", ",").replace("Tab", "Comma"),
    "decimal commas": PLAIN.replace(".", ","),
    "no X column": HEAD + segment(["\t" + row.partition("\t")[2] for row in ROWS]),
    "an X column each": HEAD
    + segment(
        [f"{60 * n}\t{22 + n}\t{60 * n}\t{371 + n}" for n in range(3)],
        heading="X_Value\tAmbient\tX_Value\tHot",
        gap="\t\t",
    ),
    "special block": HEAD + "***Start_Special***\n1\t2\t3\n***End_Special***\n" + segment(ROWS),
}


def mean(path, **keys):
    return mean_temperature(TemperatureFile(file=str(path), **keys), Files())


@pytest.mark.parametrize("name", LOGS)
def test_each_channel_in_its_own_unit(save, name):
    path = save(LOGS[name], "log.lvm")
    assert mean(path, columns=["Ambient"]) == pytest.approx(296.15)
    assert mean(path, columns=["hot"]) == pytest.approx(372)
    assert mean(path, columns=["Hot"], start="2026-03-02T10:00:30") == pytest.approx(372.5)
    with pytest.raises(InputError, match="give `columns`"):
        mean(path)


def test_segments_have_their_own_times_and_channels(save):
    later = segment(["0\t375\t25"], 11, "X_Value\tHot\tAmbient", ("Kelvin", "Deg C"))
    path = save(PLAIN + "\t\n" + later)
    assert mean(path, columns=["Hot"]) == pytest.approx(372.75)
    assert mean(path, columns=["Ambient"], start="2026-03-02T10:30:00") == pytest.approx(298.15)


def test_one_channel_needs_no_name(save):
    path = save(HEAD + segment(["0\t22", "1\t24"], heading="X_Value\tUntitled"))
    assert mean(path) == mean(path, columns=["Untitled"]) == mean(path, columns=[1]) == 296.15


def test_volts_are_refused(save):
    with pytest.raises(InputError, match="volts"):
        mean(save(HEAD + segment(ROWS, units=("Volts", "Volts"))), columns=["Hot"])


def test_an_unknown_unit_gets_a_warning(save):
    with pytest.warns(InputWarning, match="'Temp', is not known"):
        mean(save(HEAD + segment(ROWS, units=("Temp", "Temp"))), columns=["Hot"])


def test_a_spectrum(save):
    text = segment(["5e7\t1500\t20", "6e7\t1200\t10"], 10, "X_Value\ttsky\tsigma", ("K", "mK"))
    read = read_spectrum(save(HEAD + text.replace("Time\tTime", "Frequency\tFrequency")))
    np.testing.assert_allclose(
        [read.freq, read.values, read.variance], [[50, 60], [1500, 1200], [4e-4, 1e-4]]
    )
