import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal.data import smooth_reflection
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import CableFile, CurveFile
from jaxcal.formats.reflections.cables import read_two_port
from jaxcal.formats.tables.curves import load_factor
from jaxcal.io import read_reflection

FREQ = np.arange(50, 101, 5.0)
GAMMA = 0.3 * np.exp(-0.02j * FREQ)
S = {"S11": GAMMA / 10, "S21": 3 * GAMMA, "S12": 3 * GAMMA, "S22": GAMMA / 20}
FORMS = {
    ("real", "imag"): lambda z: (z.real, z.imag),
    ("Re", "Im"): lambda z: (z.real, z.imag),
    ("dB", "deg"): lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
    ("LogMag", "Phase"): lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
    ("mag", "rad"): lambda z: (abs(z), np.angle(z)),
    ("abs", "°"): lambda z: (abs(z), np.angle(z, deg=True) % 360),
}
RI, DB = FORMS["real", "imag"](GAMMA), FORMS["dB", "deg"](GAMMA)
OHMS = 50 * (1 + GAMMA) / (1 - GAMMA)
AT_75 = (OHMS - 75) / (OHMS + 75)
VERSION_2 = "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"


def rows(*columns, mark=" ", freq=FREQ):
    table = np.column_stack(np.broadcast_arrays(freq, *columns))
    return "".join(mark.join(map(repr, row)) + "\n" for row in table.tolist())


def parts(*names):
    return [part for name in names for part in (S[name].real, S[name].imag)]


def two_port(path, **options):
    found = read_two_port(CableFile(file=str(path), **options), Files())
    return found.s11, found.s12s21, found.s22


def short(value):
    return repr(value)[:40]


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.data(),
    st.sampled_from(["{s}({p})", "{s} [{p}]", "{s}_{p}", "{p}({s})", "{p}:Trc1_{s}", "{s} {p}"]),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([["S11", "S21", "S22"], list(S)]),
)
def test_s_parameters_in_any_form_and_order(save, data, spelling, mark, names):
    columns = {}
    for name in data.draw(st.permutations(names)):
        form = data.draw(st.sampled_from(list(FORMS)))
        headings = (spelling.format(s=name, p=part) for part in form)
        columns |= dict(zip(headings, FORMS[form](S[name]), strict=True))
    path = save(mark.join(["F/MHz", *columns]) + "\n" + rows(*columns.values(), mark=mark))
    np.testing.assert_allclose(two_port(path), [S["S11"], S["S21"] ** 2, S["S22"]])
    np.testing.assert_allclose(read_reflection(path, port=2).s11, S["S22"])


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.s1p", "#\n# receiver input\n#\n# GHz S RI R 50\n" + rows(*RI, freq=FREQ / 1e3), {}),
        ("a.s1p", "BEGIN\n#41234!An analyser\n# MHz S DB R 50\n" + rows(*DB) + "\nEND", {}),
        ("a.s1p", "BEGIN\nDB\n" + rows(*DB, freq=FREQ * 1e6) + "END", {}),
        ("a.s1p", "BEGIN\n" + rows(*DB) + "END", {"format": "db"}),
        ("a.s1p", "freq,real,imag\n" + rows(*RI, mark=","), {}),
        ("a.txt", "# MHz S DB R 50\n" + rows(*DB), {}),
        ("a.txt", "# MHz S DB R 50\n" + rows(*DB), {"format": "db"}),
        ("a.txt", "# MHz S DB R 50\n" + rows(*DB), {"columns": [1, 2]}),
        ("a", "# MHz S RI R 75\n" + rows(AT_75.real, AT_75.imag), {}),
        ("a.s2p", "# MHz S RI R 50\n" + rows(*RI), {}),
        ("a.s2p", "# MHz S RI R 50\n" + rows(*RI, 0.9, 0), {"port": 1}),
        (
            "a.dat",
            "# MHz S RI R 50\n" + rows(*RI, *[0.1] * 16).replace(" 0.1" * 6, "\n" + " 0.1" * 6),
            {"port": 1},
        ),
        ("a.s1p", 2 * ("# MHz S RI R 50\n" + rows(*RI)), {}),
        ("a.csv", "# Z0 = 75 ohm\n" + rows(AT_75.real, AT_75.imag), {}),
        ("a.csv", "f,mag,phase\n" + rows(0.3, np.angle(GAMMA), mark=","), {"angle_unit": "rad"}),
        ("a.csv", "f,mag,phase\nMHz,,rad\n" + rows(0.3, np.angle(GAMMA), mark=","), {}),
        ("a.csv", "Freq,S11,S11\nMHz,dB,deg\n" + rows(*DB, mark=","), {}),
        ("a.csv", "Freq,S11,\n,imag,real\n" + rows(*RI[::-1], mark=","), {}),
        ("a.csv", "Freq,Return Loss (dB),Phase (deg)\n" + rows(-DB[0], DB[1], mark=","), {}),
        ("a.csv", "Freq,RL,Phase\n" + rows(*DB, mark=","), {}),
        ("a.csv", "Freq,VSWR,Phase\n" + rows(1.3 / 0.7, DB[1], mark=","), {}),
        ("a.csv", "Freq,|S11|,arg(S11)\n" + rows(0.3, DB[1], mark=","), {}),
        ("a.csv", "Freq,Mag (mU),Phase\n" + rows(300, DB[1], mark=","), {}),
        ("a.csv", "Freq,R (Ω),X (Ω)\n" + rows(OHMS.real, OHMS.imag, mark=","), {}),
        (
            "a.csv",
            "Freq,SWR,Rs,Xs,Theta (deg)\n" + rows(1.86, OHMS.real, OHMS.imag, 9, mark=","),
            {},
        ),
        ("a.csv", "f,rho,∠\n" + rows(0.3, DB[1], mark=","), {}),
        ("a.csv", "# angles: radians\nf,mag,ang\n" + rows(0.3, np.angle(GAMMA), mark=","), {}),
        ("a.csv", "f,s11\n" + "".join(f"{f},{z}\n" for f, z in zip(FREQ, GAMMA, strict=True)), {}),
        ("a.txt", "".join(f" {f + 0j} {z}\n" for f, z in zip(FREQ, GAMMA, strict=True)), {}),
        ("a.csv", "".join(f"{f} MHz,{d} dB,{a}°\n" for f, d, a in zip(FREQ, *DB, strict=True)), {}),
        ("a.s1p", "# MHz S RI R (50+0j)\n" + rows(*RI) + "END", {}),
        ("a.csv", "Freq,S21 dB,Phase,S11 dB,Phase\n" + rows(-1, 40, *DB, mark=","), {}),
        ("a.csv", "Freq,VSWR,dB,deg,re,im\n" + rows(1, 2, 3, *RI, mark=","), {}),
    ],
    ids=short,
)
def test_forms_of_a_reflection(save, name, text, options):
    found = read_reflection(save(text, name), **options)
    np.testing.assert_allclose([found.freq, found.s11], [FREQ, GAMMA])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Freq(Hz),S21(REAL),S21(IMAG)\n" + rows(0.9, 0.1, mark=","), {}, "a transmission"),
        ("freq_mhz,q,variance\n" + rows(0.01, 1e-8, mark=","), {}, "not a reflection"),
        ("freq,S11 (dB)\n" + rows(-20, mark=","), {}, "magnitude and phase"),
        ("freq,S11 (dB),VSWR\n" + rows(-20, 1.2, mark=","), {}, "give format"),
        ("freq,mag,phase\n" + rows(*DB, mark=","), {}, 'give format = "db"'),
        (rows(*DB), {}, "give format"),
        ("freq,thru_re,thru_im\n" + rows(0.9, 0.1, mark=","), {}, "a transmission"),
        ("freq,Y11_re,Y11_im\n" + rows(0.02, 0.001, mark=","), {}, "not a reflection"),
        ("# MHz S DB\n" + rows(*DB, -3, 1, -100, 0, -100, 0), {"port": 2}, "use port = 1"),
        ("# MHz S RI\n" + rows(0, 0, 0.9, 0, 0, 0, 0, 0), {"port": 1}, "port 1 was not measured"),
        ("# MHz S DB\n" + rows(0, 0, 0, 0, -90, 10, *DB), {"port": 1}, "use port = 2"),
        ("# MHz S DB\n" + rows(0, 0, 0, 0, -90, 10, *DB), {}, "with port = 2, the only one"),
        ("# MHz S RI\n" + rows(*RI) + "# MHz S DB\n" + rows(*DB), {}, "two option lines"),
        ("# MHz S RI\n" + rows(*RI) + rows(0.9, 0), {}, "a file of its own"),
        ("# MHz S RI\n" + rows(*RI, freq=FREQ.round(-1)), {}, "too few digits"),
        ("# MHz S RI\n" + rows(*RI), {"format": "db"}, "format does not apply"),
    ],
    ids=short,
)
def test_what_is_not_a_reflection_is_refused(save, text, options, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        read_reflection(save(text), **options)


def test_doubtful_reflections(save):
    with pytest.warns(InputWarning, match="a magnitude saved without its phase"):
        read_reflection(save("Frequency,Formatted Data,Formatted Data\n" + rows(0.03, 0, mark=",")))
    with pytest.warns(InputWarning, match="may be radians; give angle_unit"):
        read_reflection(save("freq mag phase\n" + rows(0.3, np.angle(GAMMA))))
    with pytest.warns(InputWarning, match="every phase is zero"):
        read_reflection(save("# MHz S DB R 50\n" + rows(DB[0], 0)))
    with pytest.warns(InputWarning, match="name S21, a transmission"):
        read_reflection(save("! Measurement: S21\n# MHz S RI R 50\n" + rows(*RI)))
    wrapping = read_reflection(save("freq mag phase\n" + rows(0.09, np.angle(GAMMA**2))))
    np.testing.assert_allclose(wrapping.s11, GAMMA**2)


@pytest.mark.parametrize("head", ["# MHz S RI R 50\n", "freq re im\n"])
def test_segments_that_meet_are_averaged(save, head):
    found = read_reflection(save(head + "30 .1 0\n40 .1 0\n40 .102 0\n50 .1 0\n"))
    np.testing.assert_allclose([found.freq, found.s11], [[30, 40, 50], [0.1, 0.101, 0.1]])


def test_noise_may_take_a_reflection_just_over_one(save):
    freq = np.linspace(50, 100, 81)
    truth = 0.997 * np.exp(-0.05j * freq)
    noisy = truth * (1 + np.random.default_rng(0).normal(0, 0.002, freq.size))
    assert abs(noisy).max() > 1
    measured = read_reflection(save(rows(noisy.real, noisy.imag, freq=freq)))
    np.testing.assert_allclose(smooth_reflection(measured).at(freq), truth, atol=1e-3)
    with pytest.warns(InputWarning, match="passes 1"):
        values = measured.at(freq)
    np.testing.assert_allclose(values, noisy / np.maximum(abs(noisy), 1), atol=2e-6)
    assert abs(values).max() < 1


ONE_PATH = "# MHz S RI R 50\n" + rows(*parts("S11", "S21"), 0, 0, 0, 0)
PRODUCT = parts("S11") + list(FORMS["Re", "Im"](S["S21"] ** 2)) + parts("S22")
INFORMATION = "[Begin Information]\n# GHz\n1 2 3\n[End Information]\n[Network Data]\n"


@pytest.mark.parametrize(
    ("text", "options", "ends"),
    [
        (VERSION_2 + INFORMATION + rows(*parts(*S)) + "[End]", {}, "S11 S22"),
        *(
            (
                f"{VERSION_2}[Matrix Format] {half}\n" + rows(*parts("S11", "S21", "S22")),
                {},
                "S11 S22",
            )
            for half in ("Lower", "Upper")
        ),
        (VERSION_2 + "[Reference]\n50\n50\n[Network Data]\n" + rows(*parts(*S)), {}, "S11 S22"),
        ("# MHz S RI\n" + rows(*parts(*S)), {"port": 2}, "S22 S11"),
        (ONE_PATH, {"symmetric": True}, "S11 S11"),
        (rows(*PRODUCT), {}, "S11 S22"),
        ("f s11_re s11_im s12*s21_re s12*s21_im s22_re s22_im\n" + rows(*PRODUCT), {}, "S11 S22"),
        (
            "f s11_re s11_im s12_re s12_im s22_re s22_im\n" + rows(*PRODUCT),
            {"transmission": "product"},
            "S11 S22",
        ),
        (
            "freq,Insertion loss (dB),Phase\n" + rows(-20 * np.log10(0.9), DB[1], mark=","),
            {},
            "none none",
        ),
        ("freq s21_re s21_im\n" + rows(*parts("S21")), {}, "none none"),
    ],
    ids=short,
)
def test_forms_of_a_two_port(save, text, options, ends):
    near, far = (S.get(name, 0 * GAMMA) for name in ends.split())
    np.testing.assert_allclose(two_port(save(text), **options), [near, S["S21"] ** 2, far])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE_PATH, "S12 and S22 are all zero.*symmetric = true"),
        ("f s11_re s11_im s21_re s21_im\n" + rows(*parts("S11", "S21")), "symmetric = true"),
        ("f s11_re s11_im s12_re s12_im s22_re s22_im\n" + rows(*PRODUCT), "give transmission"),
        ("f s11_db s21_db s22_db\n" + rows(-40, -1, -40), "takes two columns"),
        ("# MHz S RI\n" + rows(*RI), "two ports, not 1"),
    ],
    ids=short,
)
def test_an_incomplete_two_port_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        two_port(save(text))


def test_port_impedances_that_run_over_two_lines(save):
    # A plain connection between ports of 51 and 52 Ω is no two-port at all against 50 Ω.
    step, through = 1 / 103, 2 * np.sqrt(51 * 52) / 103
    text = rows(step, 0, through, 0, through, 0, -step, 0)
    text = text.replace("\n", "\n! Port Impedance 51 0 0 0\n!  0 0 52 0\n")
    found = two_port(save("# MHz S RI R 50\n" + text, "a.s2p"))
    np.testing.assert_allclose(np.transpose(found), [[0, 1, 0]] * FREQ.size, atol=1e-7)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Loss (dB)", 1),
        ("loss_db", -1),
        ("S21 [dB]", -1),
        ("|S21|", 10**-0.05),
        ("gain (%)", 10**1.9),
    ],
)
def test_a_loss_in_other_units(save, heading, value):
    keys = CurveFile(file=str(save(f"freq,{heading}\n" + rows(value, mark=","))))
    np.testing.assert_allclose(load_factor(keys, Files(), FREQ, (50, 100), ("loss",)), 10**-0.1)
