import csv
import dataclasses

import pytest

from jaxcal.errors import InferenceError, InputError
from jaxcal.inference import Detection
from jaxcal.workflow import fitting, load, scan
from tests.report import results


@pytest.fixture
def fitted(monkeypatch):
    """The orders of each fit that is made. Its ln Z is made up from them, and w = 2 fails."""
    orders, fit = [], fitting.fit

    def recorded(model, **options):
        c_terms, w_terms = model.settings.c_terms, model.settings.w_terms
        orders.append((c_terms, w_terms))
        if w_terms == 2:
            raise InferenceError("no luck")
        evidence = {"log_evidence": -10.0 * c_terms - w_terms, "log_evidence_error": 0.5}
        return dataclasses.replace(fit(model, **options), **evidence)

    monkeypatch.setattr(fitting, "fit", recorded)
    return orders


@pytest.fixture
def scan_run(run, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.report.render_scan", lambda rows, *_: repr(rows))

    def scan_run(vary, **options):
        return scan(run, tmp_path / "out", vary, method="iterative", **options)

    return scan_run


def table(tmp_path):
    with (tmp_path / "out" / "scan.csv").open(newline="") as file:
        return list(csv.reader(file))


def test_every_combination_has_a_row_and_a_folder(scan_run, fitted, tmp_path):
    rows = scan_run({"model.w_terms": [5, 4], "model.c_terms": [2, 3]}, seed=7, fit_reports=False)
    assert [row[:4] for row in table(tmp_path)] == [
        ["model.w_terms", "model.c_terms", "log_evidence", "log_evidence_error"],
        ["5", "2", "-25.0", "0.5"],
        ["5", "3", "-35.0", "0.5"],
        ["4", "2", "-24.0", "0.5"],
        ["4", "3", "-34.0", "0.5"],
    ]
    for row in rows:
        result = load(tmp_path / "out" / row["folder"])
        assert (result.seed, result.log_evidence) == (7, row["log_evidence"])
    assert list((tmp_path / "out").rglob("*.html")) == [tmp_path / "out" / "report.html"]


def test_a_bad_combination_is_found_before_any_fit(scan_run, fitted, tmp_path):
    with pytest.raises(InputError, match=r"with model\.c_terms=99"):
        scan_run({"model.c_terms": [2, 99]})
    with pytest.raises(InputError, match="nonsense"):
        scan_run({"priors.nonsense": [[0, 1]]})
    with pytest.raises(InputError, match="both set and varied"):
        scan_run({"model.c_terms": [2]}, overrides={"model.c_terms": 3})
    assert fitted == []
    assert not (tmp_path / "out").exists()


def test_finished_fits_are_skipped_and_stale_ones_are_not_reused(scan_run, fitted, run, tmp_path):
    first = scan_run({"model.c_terms": [2, 3]})
    assert scan_run({"model.c_terms": [1, 2, 3]})[1:] == first
    assert fitted == [(2, 5), (3, 5), (1, 5)]
    before = table(tmp_path)
    with pytest.raises(InputError, match=r"scan\.csv already exists"):
        scan_run({"model.w_terms": [4]})
    spectrum = run.parent / "open_spectrum.csv"
    spectrum.write_text(spectrum.read_text().replace("e-10", "e-09"))
    with pytest.raises(InputError, match="differs in its input files"):
        scan_run({"model.c_terms": [2, 3]})
    assert table(tmp_path) == before
    scan_run({"model.c_terms": [2, 3]}, force=True)
    assert fitted[3:] == [(2, 5), (3, 5)]


def test_one_failure_loses_no_other_fit(scan_run, fitted, tmp_path):
    for _ in range(2):
        with pytest.raises(InferenceError, match=r"1 of 3 fits failed(.|\n)*w_terms=2: .*no luck"):
            scan_run({"model.w_terms": [3, 2, 4]})
        assert [row[1] for row in table(tmp_path)[1:]] == ["-23.0", "", "-24.0"]
    assert [w_terms for _, w_terms in fitted] == [3, 2, 4, 2]
    assert "no luck" in (tmp_path / "out" / "report.html").read_text()


def test_the_table_holds_ln_b_and_the_signal_of_each_fit_that_has_them(
    scan_run, tmp_path, monkeypatch
):
    fit = fitting.fit

    def with_a_signal(model, **options):
        result = fit(model, **options)
        if model.settings.c_terms == 2:
            return result
        posterior = results.posterior({"A": [0.25] * 9 + [0.5] * 9 + [0.75] * 9})
        found = Detection(7.0, 0.125, 0.75, (0.25, 0.5, 0.75))
        fields = {"posterior": posterior, "signal_names": ("A",), "detection": found}
        return dataclasses.replace(result, **fields)

    monkeypatch.setattr(fitting, "fit", with_a_signal)
    for _ in range(2):
        scan_run({"model.c_terms": [2, 3]}, fit_reports=False)
        header, first, second = (",".join(row[3:]) for row in table(tmp_path))
        assert header.startswith("log_bayes_factor,") and header.endswith("A_q16,A_q50,A_q84")
        assert (first, second) == (",,,,,,", "7.0,0.125,0.75,false,0.25,0.5,0.75")
