import math
from dataclasses import replace

import pytest

from jaxcal.inference import Assessment, Detection
from jaxcal.inference.assessment.assessing import _recovery
from jaxcal.inference.assessment.findings import Variant


def variant(name, odds=20.0, depth=0.5, misfits=()):
    found = Detection(odds, 0.1, depth + 0.08, (depth - 0.05, depth, depth + 0.05))
    return Variant("band", name, found, {}, list(misfits), [])


def assessed(*variants, **fields):
    return Assessment(variant("as given"), ("A",), list(variants), **fields)


def test_variants_that_lose_or_move_the_signal_are_named():
    steady = [variant("near", depth=0.58), variant("nearer", depth=0.49)]
    steady.append(variant("bad", depth=0.9, misfits=["open"]))
    assert not assessed(*steady).is_in_doubt
    assert "2 that detect it and fit the data, the depth runs from 0.49 to 0.58 K" in repr(
        assessed(*steady)
    )
    for other, words in [
        (variant("weak", odds=1.0), "lost in 1 of the 4 variants: “weak”"),
        (variant("far", depth=0.62), "more than twice its error in “far”"),
    ]:
        assert assessed(*steady, other).is_in_doubt and words in repr(assessed(*steady, other))


def test_only_a_new_kind_of_warning_marks_a_variant():
    given, same, other = (
        replace(variant(name), warnings=[text])
        for name, text in [("given", "χ² is 1.4."), ("same", "χ² is 12."), ("other", "Too rough.")]
    )
    assert Assessment(given, ("A",), [same, other]).warned == [other]


def test_the_false_alarm_probability_errs_on_the_high_side():
    assert assessed().false_alarm_probability == 1
    null = [-3.0] * 7 + [15.0, math.nan]
    assert assessed(null_log_bayes_factors=null[:7]).false_alarm_probability == 1 / 8
    assert assessed(null_log_bayes_factors=null).false_alarm_probability == 2 / 10
    lower = assessed(null_log_bayes_factors=null, linearised_log_bayes_factor=14.0)
    assert lower.false_alarm_probability == 3 / 10 and lower.is_in_doubt


def test_faulty_skies_have_a_false_alarm_probability_of_their_own():
    sound = {"null_log_bayes_factors": [-3.0] * 39}
    assert not assessed(**sound, faulty_log_bayes_factors=[19.0] * 39).is_in_doubt
    found = assessed(**sound, faulty_log_bayes_factors=[19.0] * 36 + [25.0] * 3)
    assert (found.false_alarm_probability, found.faulty_false_alarm_probability) == (1 / 40, 0.1)
    assert found.is_in_doubt
    assert "None of 39 simulated" in repr(found) and "3 of 39 with no signal, but" in repr(found)


def test_a_recovery_counts_the_intervals_that_hold_the_truth():
    # Intervals of ±0.1 and ±0.2 K about these medians, for a true depth of 1 K.
    medians = [0.7, 0.85, 0.95, 1.0, 1.05, 1.15, 1.25, 1.3]
    batch = {
        "log_bayes_factor": [1.0, 2.0, 4.0, 4.0, 9.0, 9.0, 9.0, 9.0],
        "error": [0.1, 0.1, 2.5, 0.1, 0.1, 0.1, 0.1, 0.1],
        "depth": [[each + step for step in (-0.2, -0.1, 0.0, 0.1, 0.2)] for each in medians],
        "parameters": {"A": 1.0},
        "true_depth": 1.0,
    }
    found = _recovery([batch, batch])
    assert (found.simulations, found.detected) == (16, 5 / 8)
    assert (found.within_68, found.within_95) == (3 / 8, 5 / 8)
    assert found.recovered_depth[1] == pytest.approx(1.025)


def test_a_notebook_shows_each_variant_in_a_table():
    shown = assessed(variant("<weak>", odds=1.0))._repr_html_()
    assert "0.500 ± 0.050" in shown and "&lt; 0.58" in shown
    assert "&lt;weak&gt;" in shown and "<weak>" not in shown
