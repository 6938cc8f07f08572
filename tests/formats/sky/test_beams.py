"""One lopsided pattern, written as each program writes it."""

import h5py
import numpy as np
import pytest

from jaxcal import InputError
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


def ffe():
    yield "##File Type: Far field\n##File Format: 8\n** File exported by FEKO kernel\n"
    names = "Theta Phi Re(Etheta) Im(Etheta) Re(Ephi) Im(Ephi) Gain(Theta) Gain(Phi) Gain(Total)"
    for freq in FREQ:
        yield f"#Request Name: FarField1\n#Frequency:   {freq * 1e6:.8E}"
        yield "#Coordinate System: Spherical\n#No. of Theta Samples: 13\n#No. of Phi Samples: 13"
        yield "#Result Type: Gain\n#No. of Header Lines: 1"
        yield "#   " + "   ".join(f'"{name}"' for name in names.split())
        for theta, phi, power in solved(freq):
            yield f"  {theta:.8E} {phi:.8E} 1.0 0.0 0.0 1.0 -3.0 -3.0 {db(power)}"


def out():
    for freq in FREQ:
        yield f" Frequency in Hz:               FREQ =   {freq * 1e6:.5E}\n"
        yield "    LOCATION          ETHETA          EPHI         gain in dB        POLARISATION"
        yield "  THETA    PHI     magn.  phase   magn.  phase   vert.  horiz.  total  axial r."
        for theta, phi, power in solved(freq):
            yield f"  {theta:.2f} {phi:.2f} 1.0 0.0 1.0 0.0 -3.0 -3.0 {db(power)} 0.0 0.0 LINEAR"
        yield "\n Gain is a factor of 1.0 larger than directivity\n"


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
@pytest.mark.parametrize("lines", [edges, table, ffe, out, ffs])
def test_text(lines, newline, tmp_path):
    check(read_beam(written(tmp_path / "beam.txt", lines(), newline)))


@pytest.mark.parametrize("lines", [edges, table, ffe, out, ffs])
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
