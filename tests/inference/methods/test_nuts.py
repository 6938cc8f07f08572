"""NUTS's warnings, from chains that are made up to have one fault each."""

import numpy as np
import pytest
from scipy import signal

from jaxcal.inference.methods import nuts
from jaxcal.inference.methods.problem import Mode, Problem
from jaxcal.inference.running.job import Job
from jaxcal.model import Prior, Uniform

PRIOR = Prior({name: Uniform(0, 1) for name in "xy"})


def outcome_of(monkeypatch, apart=0.0, memory=0.0, divergences=0, rival=1e-3):
    job, white = Job(), np.random.default_rng(0).standard_normal((4, 1300, 2))
    table = np.concatenate([white, np.zeros_like(white)], axis=2)
    table[:, :, 1] = signal.lfilter([1], [1, -memory], white[:, :, 1])
    table[0, :, 1] += apart
    # Divergences in the warm-up do not count.
    table[0, : job.sampler.warmup + divergences, 2] = 1
    monkeypatch.setattr(nuts, "_sample", lambda target, job: table)
    modes = [Mode(np.zeros(2), np.eye(2), mass) for mass in (0.0, np.log(rival))]
    return nuts.run_nuts(Problem(np.sum, PRIOR, lambda points: points[:, 0], modes), job)


def test_sound_chains_raise_no_warning(monkeypatch):
    outcome = outcome_of(monkeypatch, memory=0.5)
    assert outcome.warnings == () and outcome.diagnostics["divergences"] == 0
    # Of 4,000 steps with this memory, (1 − 0.5) / (1 + 0.5) are independent.
    assert outcome.diagnostics["effective_sample_size"] == pytest.approx(4000 / 3, rel=0.25)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"apart": 1.0}, "have not mixed"),
        ({"memory": 0.9}, "effective sample size of only"),
        ({"divergences": 1}, "had 1 divergences in 4000"),
        ({"rival": 0.05}, "more than one mode"),
    ],
    ids=str,
)
def test_each_fault_is_named(monkeypatch, fault, words):
    assert any(words in warning for warning in outcome_of(monkeypatch, **fault).warnings)
