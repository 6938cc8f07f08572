import re

import pytest

from jaxcal.report import render_scan

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def row(values, log_evidence, error=0.1):
    return values | {"log_evidence": log_evidence, "log_evidence_error": error}


def scan(key, evidences):
    return render_scan([row({key: value}, z) for value, z in evidences.items()], [key])


def test_a_clear_winner_is_named_and_a_close_one_is_not_preferred():
    clear = scan("model.c_terms", {5: 80.0, 6: 100.0, 7: 92.0})
    assert "highest ln Z is at model.c_terms = 6, by 8.00 ± 0.14" in clear
    assert "too little" not in clear and "−20.00" in clear
    assert "too little to prefer it to model.c_terms = 7" in scan("model.c_terms", {6: 1, 7: 0.5})


def test_evidences_of_different_data_are_not_ranked_together():
    rows = [
        row({"model.sky": sky, "model.foreground_terms": terms}, z)
        for sky, evidences in {"joint": (9000, 9010), "isolated": (120, 100)}.items()
        for terms, z in zip((5, 7), evidences, strict=True)
    ]
    page = render_scan(rows, ["model.sky", "model.foreground_terms"])
    assert "With model.sky = joint, the highest ln Z is at model.foreground_terms = 7" in page
    assert "With model.sky = isolated, the highest ln Z is at model.foreground_terms = 5" in page
    assert "highest ln Z" not in scan("model.cables", {"measured": 0, "simulated": 900})
    assert "is at model.cables = inferred" in scan("model.cables", {"measured": 0, "inferred": 900})


def test_an_isolated_fit_cannot_judge_the_calibration_nor_flat_priors_an_order():
    rows = [
        row({"model.sky": sky, "model.c_terms": terms}, float(terms))
        for sky in ("joint", "isolated")
        for terms in (5, 7)
    ]
    page = render_scan(rows, ["model.sky", "model.c_terms"])
    assert page.count("highest ln Z is") == 1 and "With model.sky = joint, the" in page
    for fixed, key, ranked in [
        ({"model.sky": "isolated"}, "model.w_terms", False),
        ({"model.sky": "isolated"}, "model.foreground_terms", True),
        ({"model.convention": "paper"}, "model.foreground_terms", False),
    ]:
        page = render_scan([row({key: n}, float(n)) for n in (5, 7)], [key], fixed)
        assert ("highest ln Z is" in page) == ("<svg" in page) == ranked


def test_fits_without_evidence_are_listed_but_not_plotted():
    page = scan("model.c_terms", {5: None, 6: float("nan")})
    assert "2 of the 2 fits gave no evidence" in page and "<svg" not in page


def test_only_rows_with_a_folder_have_links_and_those_are_relative():
    rows = [row({"priors.A": [0, n]}, 1.0) | {"folder": f} for n, f in enumerate(["a:b #1", None])]
    links = re.findall(r'<a href="(.*?)"', render_scan(rows, ["priors.A"]))
    assert links == ["./a%3Ab%20%231/report.html"]


@pytest.mark.parametrize("key", ["systematics", "systematics.echo", "model.sky_errors"])
def test_systematics_are_ranked_unless_they_change_an_isolated_fits_calibration(key):
    def page(sky, calibrations):
        rows = [row({key: n}, 9.0 * n) | {"calibration": c} for n, c in enumerate(calibrations)]
        return render_scan(rows, [key], {"model.sky": sky})

    assert f"highest ln Z is at {key} = 1, by 9.00" in page("joint", "ab")
    assert "highest ln Z is" in page("isolated", "aa")
    assert ("highest ln Z is" in page("isolated", "ab")) == (key == "model.sky_errors")
