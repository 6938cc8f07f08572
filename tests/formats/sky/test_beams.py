"""One lopsided pattern, written as each program writes it."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from jaxcal import InputError
from jaxcal.errors import InputWarning
from jaxcal.formats.sky.beam_formats.file_names import frequency_in_name
from jaxcal.io import read_beam

FREQ, AZIMUTH, ELEVATION = [50.0, 100.0], np.arange(0, 360, 30.0), np.arange(0, 91, 15.0)
SOLVER = [(theta, phi) for phi in range(0, 361, 30) for theta in range(0, 181, 15)]


def gain(freq, azimuth, elevation):
    return 2 + freq / 100 * np.cos(np.radians(elevation)) * np.sin(np.radians(azimuth + 20))


GAIN = gain(*np.meshgrid(FREQ, AZIMUTH, ELEVATION, indexing="ij"))


def solved(freq):
    """θ, φ and the power; φ runs anticlockwise."""
    return [(theta, phi, gain(freq, -phi, 90 - theta)) for theta, phi in SOLVER]


def db(power):
    return f"{10 * np.log10(power):.8E}"


def edges():
    for freq, plane in zip(FREQ, GAIN, strict=True):
        yield f"#FREQUENCY  {freq:.0f} MHz amp in dB s11   -1.735 dB    6.858  -30.523"
        yield "#      " + " ".join(f"{e:8.0f}" for e in ELEVATION)
        for azimuth, row in zip(AZIMUTH, plane, strict=True):
            yield f"az {azimuth:3.0f} " + " ".join(map(db, row))


def table():
    yield "freq_mhz,azimuth_deg,elevation_deg,gain"
    for i, j, k in np.ndindex(GAIN.shape):
        yield f"{FREQ[i]},{AZIMUTH[j]},{ELEVATION[k]},{GAIN[i, j, k]:.8f}"


def theta_phi():
    yield "Freq [GHz],Phi [deg],Theta [deg],dB(GainTotal) []"
    for freq in FREQ:
        yield from (f"{freq / 1e3},{phi},{theta},{db(power)}" for theta, phi, power in solved(freq))


def ffe_block(name, freq, rows, axes=""):
    names = "Theta Phi Re(Etheta) Im(Etheta) Re(Ephi) Im(Ephi) Gain(Theta) Gain(Phi) Gain(Total)"
    yield f"#Request Name: {name}\n#Frequency:   {freq * 1e6:.8E}\n#Coordinate System: Spherical"
    yield f"{axes}#No. of Theta Samples: 13\n#No. of Phi Samples: {len(rows) // 13}"
    yield "#Result Type: Gain\n#No. of Header Lines: 1"
    yield "#   " + "   ".join(f'"{name}"' for name in names.split())
    for theta, phi, power in rows:
        yield f"  {theta:.8E} {phi:.8E} 1.0 0.0 0.0 1.0 -3.0 -3.0 {db(power)}"


def out_block(name, freq, rows):
    yield f" Frequency in Hz:               FREQ =   {freq * 1e6:.5E}\n"
    yield f" Far field request with name: {name}"
    yield "    LOCATION          ETHETA          EPHI         gain in dB        POLARISATION"
    yield "  THETA    PHI     magn.  phase   magn.  phase   vert.  horiz.  total  axial r."
    for theta, phi, power in rows:
        yield f"  {theta:.2f} {phi:.2f} 1.0 0.0 1.0 0.0 -3.0 -3.0 {db(power)} 0.0 0.0 LINEAR"
    yield "\n Gain is a factor of 1.0 larger than directivity\n"


def ffe():
    yield "##File Type: Far field\n##File Format: 8\n** File exported by FEKO kernel\n"
    for freq in FREQ:
        yield from ffe_block("FarField1", freq, solved(freq))


def out():
    for freq in FREQ:
        yield from out_block("FarField1", freq, solved(freq))


def ffs():
    yield "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n"
    yield "// #Frequencies\n2\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n"
    yield "// Radiated/Accepted/Stimulated Power , Frequency"
    yield from (f"0.4\n0.45\n0.5\n{freq * 1e6:e}\n" for freq in FREQ)
    for freq in FREQ:
        yield "// >> Total #phi samples, total #theta samples\n13 13\n"
        yield "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):"
        for theta, phi, power in solved(freq):
            yield f"{phi:.3f} {theta:.3f} {0.6 * power**0.5:.8e} 0.0 0.0 {0.8 * power**0.5:.8e}"


def cst(freq):
    yield (
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 100
    )
    for theta, phi, power in solved(freq):
        yield f"  {theta:.3f}  {phi:.3f}  {db(power)}  -3.0  0.0  -3.0  0.0  40.0"


def written(path, lines, newline="\n"):
    path.write_text("\n".join(lines) + "\n", newline=newline)
    return path


def check(beam):
    np.testing.assert_allclose(beam.freq, FREQ)
    np.testing.assert_allclose(beam.azimuth_deg, AZIMUTH)
    np.testing.assert_allclose(beam.gain, GAIN, rtol=1e-6)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("lines", [edges, table, theta_phi, ffe, out, ffs])
def test_text(lines, newline, tmp_path):
    check(read_beam(written(tmp_path / "beam.txt", lines(), newline)))


@pytest.mark.parametrize("lines", [edges, table, theta_phi, ffe, out, ffs])
def test_a_file_that_was_cut_short_is_refused(lines, tmp_path):
    whole = list(lines())
    with pytest.raises(InputError, match=r"beam\.txt"):
        read_beam(written(tmp_path / "beam.txt", whole[: len(whole) * 3 // 4]))


def test_cst_exports_take_their_frequency_from_their_names_or_from_the_user(tmp_path):
    check(read_beam([written(tmp_path / f"farfield (f={f:g}) [1].txt", cst(f)) for f in FREQ]))
    unnamed = [
        written(tmp_path / f"{name}.txt", cst(f)) for name, f in zip("ab", FREQ, strict=True)
    ]
    check(read_beam(unnamed, freq_mhz=FREQ))
    with pytest.raises(InputError, match="does not state its frequency"):
        read_beam(unnamed)


def test_arrays_in_any_order_and_in_the_units_that_they_state(tmp_path):
    arrays = {"freq_mhz": FREQ, "azimuth_deg": AZIMUTH, "elevation_deg": ELEVATION[::-1]}
    np.savez(tmp_path / "beam.npz", **arrays, gain=GAIN[..., ::-1])
    check(read_beam(tmp_path / "beam.npz"))
    with h5py.File(tmp_path / "beam.h5", "w") as file:
        file.update(arrays | {"gain": 10 * np.log10(GAIN[..., ::-1])})
        file["gain"].attrs["unit"] = "dBi"
    check(read_beam(tmp_path / "beam.h5"))


def seen_in(freq, x_axis, y_axis):
    """θ, φ and the power, in axes whose x and y point in these directions."""
    theta, phi = np.radians(SOLVER).T
    local = np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    x, y, z = (local @ np.array([x_axis, y_axis, np.cross(x_axis, y_axis)])).T
    power = gain(freq, -np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)))
    return [(*angles, one) for angles, one in zip(SOLVER, power, strict=True)]


def turned_ffe(u, v):
    axes = f"#U-Vector: {u}\n#V-Vector: {v}\n"
    return [line for f in FREQ for line in ffe_block("Turned", f, seen_in(f, u, v), axes)]


@pytest.mark.parametrize(
    ("u", "v"),
    [
        ((0.0, 1.0, 0.0), (-1.0, 0.0, 0.0)),
        ((0.75**0.5, -0.5, 0.0), (0.5, 0.75**0.5, 0.0)),
        ((0.0, 1.0, 0.0), (1.0, 0.0, 0.0)),
    ],
)
def test_fekos_turned_axes_are_obeyed(u, v, tmp_path):
    check(read_beam(written(tmp_path / "beam.ffe", turned_ffe(u, v))))


def test_leaning_axes_are_refused(tmp_path):
    with pytest.raises(InputError, match="turned axes"):
        read_beam(written(tmp_path / "beam.ffe", turned_ffe((0, 0, 1), (0, 1, 0))))


def test_csts_turned_axes_are_obeyed(tmp_path):
    lines = [line.replace("xAxis\n1 0 0", "xAxis\n0 1 0") for line in ffs()]
    beam = read_beam(written(tmp_path / "beam.ffs", lines))
    # The pattern's x is the model's y, which is a quarter turn anticlockwise.
    np.testing.assert_allclose(beam.gain, np.roll(GAIN, -3, axis=1), rtol=1e-6)


@pytest.mark.parametrize("block", [ffe_block, out_block])
def test_of_several_requests_cuts_are_passed_over_and_rivals_need_a_choice(block, tmp_path):
    lines = [line for f in FREQ for line in block("Cut", f, solved(f)[:13])]
    lines += [line for f in FREQ for line in block("Whole", f, solved(f))]
    check(read_beam(written(tmp_path / "beam.txt", lines)))
    lines += [line for f in FREQ for line in block("Other", f, solved(f / 2))]
    path = written(tmp_path / "beam.txt", lines)
    with pytest.raises(InputError, match=r"Whole, Other; choose .* request"):
        read_beam(path)
    check(read_beam(path, request="Whole"))
    with pytest.raises(InputError, match="did you mean 'Whole'"):
        read_beam(path, request="whole")
    with pytest.warns(InputWarning, match="single cut"):
        read_beam(path, request="Cut")


def test_a_table_of_one_frequency_takes_it_from_a_comment_or_its_name(tmp_path):
    rows = [["theta,phi,gain", *(",".join(map(str, row)) for row in solved(f))] for f in FREQ]
    commented = written(tmp_path / "a.csv", ["# Frequency: 50 MHz", *rows[0]])
    check(read_beam([commented, written(tmp_path / "b_100MHz.csv", rows[1])]))


@pytest.mark.parametrize(
    ("names", "mhz"),
    [
        ("b_62p5MHz b62.5mhz b_62,5MHz 0p0625GHz 62500kHz ff(f=6.25e7)[1] h1p5_62.5_MHz", 62.5),
        ("v2_75MHz v12_75MHz h0.9_75MHz 75MHz_v2 0.075GHz run_01_75MHz 2024_75MHz f=75MHz", 75),
        ("beam-75MHz ff_(f=75)_[1] ff(f=0,075) 7.5e+07Hz beam.75MHz", 75),
        ("beam beam_75", None),
    ],
)
def test_the_frequency_in_a_name(names, mhz):
    for name in names.split():
        assert frequency_in_name(Path(f"{name}.txt")) == mhz, name


@pytest.mark.parametrize(
    "name",
    ["b_75_5MHz", "b75_5MHz", "0_075GHz", "v1.75MHz", "50-100MHz", "50MHz_75MHz", "75,000kHz"],
)
def test_a_name_that_can_be_read_in_two_ways_is_refused(name):
    with pytest.raises(InputError, match=r"could mean .* give freq_mhz"):
        frequency_in_name(Path(f"{name}.txt"))
