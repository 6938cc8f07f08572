"""Exports of one antenna, 85 − 20j Ω at 50 MHz, against whatever reference they state."""

import h5py
import numpy as np
import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile
from jaxcal.formats.reflections.two_ports import two_port_parameters
from jaxcal.io import read_reflection

pytestmark = pytest.mark.filterwarnings("error::jaxcal.errors.InputWarning")

FREQ = np.linspace(50, 100, 11)
OHMS = 85 + 1j * (FREQ - 70)
CST = '#"Frequency / MHz"\t"{0} [Re]"\t"{0} [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#------'


def against(reference):
    return (OHMS - np.conj(reference)) / (OHMS + reference)


def table(header, *columns, mark=","):
    rows = np.transpose(np.broadcast_arrays(FREQ, *columns))
    return header + "\n" + "".join(mark.join(map(repr, row.tolist())) + "\n" for row in rows)


def parts(values):
    return np.real(values), np.imag(values)


@pytest.mark.parametrize("reference", [100.0, 50.0, 60 + FREQ / 5])
def test_csts_columns_of_reference_impedance(save, reference):
    header = "#Parameters = {z0=0.9; length=1.5}\n" + CST.format("S1,1")
    text = table(header, *parts(against(reference)), *parts(reference), mark="\t")
    np.testing.assert_allclose(read_reflection(save(text)).s11, against(50))
    np.testing.assert_allclose(read_reflection(save(text), columns=[1, 2]).s11, against(50))


@pytest.mark.parametrize(
    "text",
    [
        table(CST.format("S1,1"), *parts(against(70 + 9j)), 70, 9, mark="\t"),
        table("# Z0 = 100-20j\nfreq,re,im", *parts(against(100 - 20j))),
    ],
    ids=["in columns", "in words"],
)
def test_a_complex_reference_is_read_with_a_warning(save, text):
    with pytest.warns(InputWarning, match="reference impedance is complex"):
        np.testing.assert_allclose(read_reflection(save(text)).s11, against(50))


@pytest.mark.parametrize(
    "name",
    [
        "Z0",
        "z0_ohm",
        "Zref (Ω)",
        "Reference impedance [Ohm]",
        "re(Zo(1)) []",
        "ref_imp",
        "R0",
        "reference_ohms",
        "PortZ",
    ],
)
def test_one_column_of_reference_impedance(save, name):
    text = table(f"freq_mhz,real,imag,{name}", *parts(against(75)), 75)
    np.testing.assert_allclose(read_reflection(save(text)).s11, against(50))


def test_each_port_has_its_own_reference(save):
    header = "freq_mhz,S11 re,S11 im,S22 re,S22 im,Zo(1),Zo(2)"
    path = save(table(header, *parts(against(75)), *parts(against(100)), 75, 100))
    for port in (1, 2):
        np.testing.assert_allclose(read_reflection(path, port=port).s11, against(50))


@pytest.mark.parametrize(
    ("header", "reference"),
    [
        ("# Ref. Imp. = 75\nfreq,re,im", 75),
        ("# Impedance: 75 Ω\nfreq,re,im", 75),
        ("! S-parameters normalized to 75 Ohm\nfreq,re,im", 75),
        ("# Z0 = 7.5e1\nfreq,re,im", 75),
        ("# Z0 = 37,5 Ohm\nfreq,re,im", 37.5),
        ("# Reference impedance is 0.2 kOhm\nfreq,re,im", 200),
        ("Reference Impedance,75,\nfreq,re,im", 75),
        ("freq,S11 re (Z0=75),S11 im (Z0=75)", 75),
        ("freq,S11 re (75 ohm),S11 im (75 ohm)", 75),
        ("# A 75 ohm load, on a cable of characteristic impedance 75 ohm\nfreq,re,im", 50),
        ("# Reference: 10\nfreq,re,im", 50),
    ],
)
def test_a_reference_in_words(save, header, reference):
    text = table(header, *parts(against(reference)))
    np.testing.assert_allclose(read_reflection(save(text)).s11, against(50))


@pytest.mark.parametrize(
    "header",
    [
        "freq,re,im,impedance",
        "# Characteristic impedance: 75\nfreq,re,im,other",
        "# Frequency / MHz S1,1 [Re] S1,1 [Im] Ref.Imp. [Re]",
    ],
)
def test_what_may_be_a_reference_gets_a_warning(save, header):
    path = save(table(header, *parts(against(75)), 75))
    with pytest.warns(InputWarning, match="taken as 50 Ω"):
        read_reflection(path, columns=[1, 2])
    np.testing.assert_allclose(read_reflection(path, columns=[1, 2], impedance=75).s11, against(50))


def test_references_that_conflict(save):
    path = save(table("# Z0 = 50\nfreq,re,im,Zref", *parts(against(75)), 75))
    with pytest.raises(InputError, match=r"two reference impedances.*`impedance`"):
        read_reflection(path)
    with pytest.warns(InputWarning, match="states a reference impedance of 50"):
        np.testing.assert_allclose(read_reflection(path, impedance=75).s11, against(50))


def test_a_reference_in_an_attribute(tmp_path):
    with h5py.File(tmp_path / "s11.h5", "w") as file:
        file["freq_mhz"] = FREQ
        file["s11"] = against(75)
        file["s11"].attrs["Z0"] = 75
    np.testing.assert_allclose(read_reflection(tmp_path / "s11.h5").s11, against(50))


def test_a_cable_against_another_reference_is_refused(save):
    path = save(table(CST.format("S2,1"), 0.9, 0.1, 75, 0, mark="\t"))
    with pytest.raises(InputError, match="75 Ω, by its reference impedance"):
        two_port_parameters(CableFile(file=str(path)), Files())


def test_an_impedance_needs_no_reference(save):
    text = table(CST.format("Z1,1"), *parts(OHMS), 100, 0, mark="\t")
    np.testing.assert_allclose(read_reflection(save(text)).s11, against(50))


@pytest.mark.parametrize(
    "name",
    [
        "Y1,1",
        "Y(1,1)",
        "Z2,1",
        "S2,1",
        "Yin",
        "S2(1),1(1)",
        "Y1(1),1(1)",
        "F1,1",
        "E-field",
        "Realized Gain",
        "Tot. Efficiency",
    ],
)
@pytest.mark.parametrize("header", [CST, '"Freq [MHz]"\t"re({0}) []"\t"im({0}) []"\ta\tb'])
def test_other_quantities_are_refused(save, name, header):
    text = table(header.format(name), *parts(1 / OHMS), 50, 0, mark="\t")
    with pytest.raises(InputError, match="reflection"):
        read_reflection(save(text))


@pytest.mark.parametrize("comment", ["Parameter: Y11", "Measurement = Admittance", "Trace: Z11"])
def test_a_comment_that_names_another_quantity(save, comment):
    with pytest.warns(InputWarning, match="but is read as a reflection"):
        read_reflection(save(table(f"# {comment}\nfreq,re,im", *parts(1 / OHMS))))


@pytest.mark.parametrize(
    ("first", "gap"), [(-1.57, 0), (3.0, 0), (-14.1, 0), (40.0, 0), (-400.0, 0), (-14.1, 5.0)]
)
def test_unwrapped_radians(save, first, gap):
    phase = first - 0.28 * (FREQ - 50) - gap * (FREQ > 70)
    path = save(table("freq_mhz,mag,phase", 0.9, phase))
    with pytest.warns(InputWarning, match="may be radians"):
        read_reflection(path)
    np.testing.assert_allclose(
        read_reflection(path, angle_unit="rad").s11, 0.9 * np.exp(1j * phase)
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("phase", [-4.0 * (FREQ - 50), (10 - 0.5 * (FREQ - 50)) % 360 - 180])
def test_degrees_that_could_not_be_radians_get_no_warning(save, phase):
    read = read_reflection(save(table("freq_mhz,mag,phase", 0.9, phase)))
    np.testing.assert_allclose(read.s11, 0.9 * np.exp(1j * np.radians(phase)))
