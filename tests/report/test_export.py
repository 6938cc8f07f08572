import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxcal import plot
from jaxcal.errors import InputError
from jaxcal.inference import Detection
from jaxcal.report import cycles
from jaxcal.report.drawn_data import drawn_csv
from jaxcal.report.latex import latex_tables
from jaxcal.report.latex_text import escaped
from jaxcal.workflow import export_figures, export_table
from tests.io.results import made_up_result
from tests.report import results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

AWKWARD = ("none", "[1]*_50% #2 & ^~ \\relax", "Kälte Γ 热\n\nx", "=1+1 $\\frac{$")


def series(text):
    """The x, y and value cells of each panel's series."""
    found = {}
    for row in csv.DictReader(io.StringIO(text)):
        cells = [row[key] or "nan" for key in ("x", "y", "value")]
        found.setdefault((row["panel"], row["series"]), []).append(cells)
    return {key: np.array(rows).T for key, rows in found.items()}


@pytest.fixture(scope="module")
def awkward(hostile):
    return results.with_hypotheses(hostile, AWKWARD)


@pytest.mark.parametrize(
    ("samples", "cell"),
    [
        ((1479.5, 1480.0, 1480.5), r"$1480.00 \pm 0.50$"),
        ((-0.15, -0.1234, 0.1), "${-0.123}^{+0.223}_{-0.027}$"),
        ((172.0, 297.0, 521.0), "${300}^{+220}_{-120}$"),
        ((1.0e-7, 1.2e-7, 1.4e-7), r"$1.20\times10^{-7} \pm 2.0\times10^{-8}$"),
    ],
)
def test_a_value_is_rounded_to_its_error(joint, samples, cell):
    posterior = results.posterior({"A": np.repeat(samples, 100)})
    result = replace(results.in_kelvin(joint), posterior=posterior, signal_names=("A",))
    assert rf"$A$ [K] & {cell} \\" in latex_tables(result)


def test_the_table_claims_what_the_verdict_does(joint):
    def table(*fields):
        return latex_tables(replace(joint, detection=Detection(*fields)))

    found = table(12.0, 0.1, 0.53, (0.48, 0.5, 0.52))
    assert r"Depth [K] & $0.500 \pm 0.020$" in found and r"model.sky\_errors" in found
    none = table(-1.0, 0.1, 0.19, (0.03, 0.1, 0.17))
    assert r"upper limit (95\%) & $<0.19$" in none and "not measurements" in none
    assert "upper limit" not in table(0.0, 0.1, 0.19, (0.03, 0.1, 0.17), True)
    assert "point estimate" in latex_tables(results.iterative(joint))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b & 5% #1", r"a\_b \& 5\% \#1"),
        (r"\input{x}^^5c", r"\textbackslash{}input\{x\}\textasciicircum{}\textasciicircum{}5c"),
        ("[a]--b\nc", "{[}a{]}-{}-b c"),
        ("Ka\u0308lte Γ 热", r"K\"{a}lte $\Gamma$ {[}U+70ED{]}"),
    ],
)
def test_names_are_escaped(text, expected):
    assert escaped(text) == expected


def test_awkward_names_leave_the_tables_whole(awkward):
    text = latex_tables(awkward)
    assert text.isascii() and r"\relax" not in text and r"\frac" not in text
    assert r"& 0.5 $\pm$ 0.1 & 45.9\% & 21.2 mK & 27.8\% & 70.7 mK \\" in text
    for columns, body in re.findall(r"{tabular}{(\w+)}(.*?)\\end", text, re.DOTALL):
        rows = [line for line in body.strip().splitlines() if line != r"\hline"]
        assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {len(columns) - 1}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
@pytest.mark.parametrize("name", ["table.tex", "paper.tex"])
def test_the_tables_compile_alone_and_inside_a_paper(awkward, tmp_path, name):
    export_table(awkward, tmp_path / "table.tex")
    paper = r"\documentclass[twocolumn]{article}\begin{document}\input{table}\typeout{went on}"
    (tmp_path / "paper.tex").write_text(paper + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Output written" in done.stdout, done.stdout
    assert ("went on" in done.stdout) == (name == "paper.tex")


def test_a_csv_holds_the_curves_and_the_edges_of_the_bands(joint):
    found = series(drawn_csv([plot.signal(joint)]))
    assert len(found) == 5
    freq, best, _ = found["panel 1", "best fit"].astype(float)
    np.testing.assert_array_equal([freq, best], [joint.observation.sky_freq, joint.signal])
    for name, level in {"1σ lower": 0.15866, "2σ upper": 0.97725}.items():
        edge = np.quantile(joint.signal_draws, level, axis=0)
        np.testing.assert_array_equal(found["panel 1", name][:2].astype(float), [freq, edge])


def test_a_csv_holds_images_and_leaves_flagged_channels_empty(joint):
    days = results.days(joint, 12)
    (cells,) = series(drawn_csv([plot.waterfall(days, "sigma")])).values()
    freq, row, pulls = cells.astype(float)
    np.testing.assert_allclose(freq[row == 3], joint.observation.sky_freq)
    np.testing.assert_array_equal(pulls[row == 3], days.residuals("sky.3"))
    ax = Figure().add_subplot()
    ax.imshow([[1.0, 2.0], [3.0, 4.0]], extent=(0, 24, -90, 90), origin="lower")
    (cells,) = series(drawn_csv([ax])).values()
    assert cells.astype(float).T.tolist() == [[6, -45, 1], [18, -45, 2], [6, 45, 3], [18, 45, 4]]


def test_a_csv_names_its_rows_safely(joint):
    row = {"depth_k": 0.5, "difference_k": 0.0, "error_k": 0.125}
    grouped = replace(joint, group_depths={"=1+1": row, "late": row | {"depth_k": 0.75}})
    found = series(drawn_csv([plot.group_depths(grouped)]))
    assert found["Depth in each group", "depth upper"][:2].tolist() == [
        ["0.625", "0.875"],
        ["'=1+1", "late"],
    ]


@pytest.mark.slow
def test_every_figure_is_a_column_wide_and_has_its_numbers(awkward, tmp_path):
    files = export_figures(awkward, tmp_path / "figures")
    names = ["signal", "sky", "hypotheses", "sky_error", "calibration", "residuals"]
    names += ["residuals-2", "corner", "budget"]
    assert [path.name for path in files] == [
        f"{n}.{kind}" for n in names for kind in ("pdf", "csv")
    ]
    for pdf, table in zip(files[::2], files[1::2], strict=True):
        width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.read_bytes())[1]
        assert float(width) * 25.4 / 72 == pytest.approx(84, abs=0.1)
        assert series(table.read_text("utf-8"))
    corner = series((tmp_path / "figures" / "corner.csv").read_text("utf-8"))
    depth, centre, _ = corner["panel 2", "68% contour"].astype(float)
    # The 68% contour of a Gaussian in two dimensions lies at 1.51σ.
    assert np.hypot((depth - 0.5) / 0.02, (centre - 78) / 0.1) == pytest.approx(1.51, abs=0.12)


def test_an_export_replaces_nothing_unasked(joint, tmp_path, monkeypatch):
    files = {"a.pdf": b"new", "a.csv": b"new"}
    monkeypatch.setattr("jaxcal.report.for_print.figure_files", lambda _: files)
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds a\.csv"):
        export_figures(joint, tmp_path)
    with pytest.raises(InputError, match="already exists"):
        export_table(joint, tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert [path.read_text() for path in export_figures(joint, tmp_path, force=True)] == ["new"] * 2
    (tmp_path / "result.h5").touch()
    with pytest.raises(InputError, match="holds a fit"):
        export_figures(joint, tmp_path, force=True)


def test_a_csv_says_what_each_colour_of_the_time_samples_means():
    ax = Figure().add_subplot()
    cycles.draw_all(made_up_result().season, [ax])
    (cells,) = series(drawn_csv([ax])).values()
    assert cells[2, -3:].tolist() == ["used", "sun", "used"]
