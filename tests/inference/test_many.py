import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import pytest

from jaxcal import InputError, Model, Sampler, fit, simulate
from jaxcal.inference import fit_many, stack
from tests.instruments import LABORATORY, SMALL, TRUTH, largest_difference, settings_for

SAMPLER = Sampler(live_points=200)


def models(instrument, seeds, **changes):
    return [
        Model(simulate(instrument, s).observation, settings_for(SMALL, **changes)) for s in seeds
    ]


def assert_same_as_one_by_one(batch):
    for seed, (model, together) in enumerate(
        zip(batch, fit_many(batch, sampler=SAMPLER), strict=True)
    ):
        alone = fit(model, seed=seed, sampler=SAMPLER)
        assert together.log_evidence == pytest.approx(alone.log_evidence, abs=1e-6)
        assert largest_difference(together, alone, model.names) < 1e-4


def assert_same_evidences(batch):
    """Sharded fits are another program. Its rounding can change which samples are drawn."""
    for seed, together in enumerate(fit_many(batch, "laplace")):
        alone = fit(batch[seed], "laplace", seed=seed)
        assert together.log_evidence == pytest.approx(alone.log_evidence, abs=1e-6)
        sampling_error = alone.diagnostics["effective_sample_size"] ** -0.5
        assert largest_difference(together, alone, batch[seed].names) < sampling_error


@pytest.mark.slow
def test_many_fits_of_mixed_shapes():
    assert_same_as_one_by_one(models(SMALL, [0, 1]) + models(LABORATORY, [2]))


def test_one_fit_that_fails_does_not_end_the_others(monkeypatch, caplog):
    def second_fails(model, method, job, found):
        if job.seed == 1:
            raise FloatingPointError("no finite point")
        return job.seed

    monkeypatch.setattr("jaxcal.inference.many.run_fit", second_fails)
    first, failure, last = fit_many(models(LABORATORY, range(3)), workers=1)
    assert (first, last) == (0, 2)
    assert isinstance(failure, FloatingPointError)
    assert "model 1 failed: no finite point" in caplog.text


def test_models_may_come_from_a_generator():
    assert len(fit_many(iter(models(LABORATORY, [0, 1])), "laplace")) == 2


@pytest.mark.parametrize(("noise", "stays_fast"), [(1e-4, True), (5e-3, False)])
@pytest.mark.parametrize("sky", ["joint", "isolated"])
def test_models_stack_whatever_forms_their_noise_gave_their_likelihoods(noise, stays_fast, sky):
    batch = models(SMALL, [0], sky=sky) + models(replace(SMALL, sigma_q=noise), [1], sky=sky)
    stacked, point = stack(batch), {name: TRUTH[name] for name in batch[0].names}
    assert stacked.is_fast == stays_fast
    values = jax.vmap(lambda model: model.log_likelihood(point))(stacked)
    expected = [float(model.direct_log_likelihood(point)) for model in batch]
    assert values.tolist() == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_many_fits_on_several_devices():
    # The number of devices is fixed when JAX starts, so this needs a process of its own.
    script = (
        "import jax; jax.config.update('jax_num_cpu_devices', 2);"
        "jax.config.update('jax_enable_x64', True); assert len(jax.devices()) == 2;"
        "from tests.inference.test_many import *;"
        "assert_same_evidences(models(SMALL, range(3)) + models(LABORATORY, range(2)))"
    )
    subprocess.run(
        [sys.executable, "-c", script], check=True, timeout=900, cwd=Path(__file__).parents[2]
    )


@pytest.mark.parametrize("method", ["nested", "laplace", "nuts"])
@pytest.mark.slow
def test_a_second_fit_of_the_same_shape_traces_nothing(method):
    events = []

    def listen(event, duration, **details):
        if "/compile/" in event:
            events.append((event, details))

    first, second = (models(SMALL, [s], cables="simulated", cables_seed=s)[0] for s in (0, 1))
    sampler = Sampler(live_points=210, warmup=50, samples=50, importance_samples=512)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        fit(first, method, sampler=sampler)
        jax.jit(lambda x: x + 1)(0.0)
        assert events
        events.clear()
        fit(second, method, seed=1, sampler=sampler)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert events == []


@pytest.mark.slow
def test_workers_give_the_same_fits_to_a_script_with_no_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import jax; jax.config.update('jax_enable_x64', True)\n"
        "import logging; logging.basicConfig(level='INFO'); print('started')\n"
        "from jaxcal import Signal; from jaxcal.physics import gaussian\n"
        "from tests.inference.test_many import *\n"
        "signal = Signal(lambda freq, A: gaussian(freq, A, 78.0, 19.0), {'A': [0, 1]})\n"
        "batch = models(SMALL, [0]) + models(SMALL, [1], signal=signal)\n"
        "for seed, result in enumerate(fit_many(batch, 'laplace', workers=2)):\n"
        "    alone = fit(batch[seed], 'laplace', seed=seed)\n"
        "    assert abs(result.log_evidence - alone.log_evidence) < 1e-6\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    assert "one process" not in done.stderr


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "devices": jax.devices()}])
def test_workers_that_cannot_be_used_are_refused(options):
    with pytest.raises(InputError, match="workers"):
        fit_many(models(LABORATORY, [0]), **options)
