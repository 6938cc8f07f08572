"""Importance sampling of a closed form, from a mode that is only roughly right."""

import numpy as np

from jaxcal import Sampler
from jaxcal.inference.methods.laplace import run_laplace
from jaxcal.inference.methods.problem import Mode, Problem
from jaxcal.inference.running.job import Job
from jaxcal.model import Normal, Prior

PRIOR, WIDTH, SEEDS = Prior({name: Normal(0, 1) for name in "xy"}), 0.3, 100


def log_likelihood(points):
    return -np.sum((points - 1) ** 2, axis=-1) / (2 * WIDTH**2)


def test_the_evidence_is_unbiased_and_its_stated_error_is_its_scatter():
    problem = Problem(
        log_likelihood, PRIOR, log_likelihood, [Mode(np.ones(2), 0.3 * np.eye(2), 0.0)]
    )
    truth = np.log(WIDTH**2 / (1 + WIDTH**2)) - 1 / (1 + WIDTH**2)
    jobs = (Job(seed, Sampler(importance_samples=1024)) for seed in range(SEEDS))
    outcomes = [run_laplace(problem, job) for job in jobs]
    pulls = [(each.log_evidence - truth) / each.log_evidence_error for each in outcomes]
    assert abs(np.mean(pulls)) < 3.5 / np.sqrt(SEEDS)
    assert abs(np.std(pulls) - 1) < 3.5 / np.sqrt(2 * SEEDS)
