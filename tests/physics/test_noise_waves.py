import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcal import physics
from jaxcal.errors import InputError

N = 7
RNG = np.random.default_rng(0)
S11 = np.linspace(0, 0.9, N) * np.exp(1j * RNG.uniform(0, 7, N))
RECEIVER = np.linspace(0.4, 0.02, N) * np.exp(1j * RNG.uniform(0, 7, N))
CURVES = physics.Curves(*(level + RNG.normal(0, 3, N) for level in (1500, 300, 180, -20, 35)))


def detected_power(temperature, s11, i, gain=3.7, amplifier_noise=60.0):
    """Solve for the waves between source and receiver, and propagate their covariance."""
    # The inputs are the source's wave, the receiver's outgoing wave and its internal noise.
    # incoming = s11 * outgoing + source, and outgoing = RECEIVER * incoming + emitted.
    incoming = np.linalg.inv([[1, -s11], [-RECEIVER[i], 1]])[0]
    transfer = np.append(np.sqrt(1 - abs(RECEIVER[i]) ** 2) * incoming, 1)
    shared = (CURVES.t_cos[i] - 1j * CURVES.t_sin[i]) / 2
    covariance = [
        [(1 - abs(s11) ** 2) * temperature, 0, 0],
        [0, CURVES.t_unc[i], shared],
        [0, np.conj(shared), amplifier_noise],
    ]
    return gain * (transfer @ covariance @ transfer.conj()).real


def test_model_matches_a_solution_for_the_travelling_waves():
    powers = [
        (
            detected_power(2000.0, S11[i], i),
            detected_power(CURVES.t_load[i], 0, i),
            detected_power(CURVES.t_load[i] + CURVES.t_ns[i], 0, i),
        )
        for i in range(N)
    ]
    q = physics.three_position_ratio(*np.transpose(powers))
    assert_allclose(physics.decalibrate(2000.0, CURVES, S11, RECEIVER), q, rtol=1e-12)
    assert_allclose(physics.calibrate(q, CURVES, S11, RECEIVER), 2000.0, rtol=1e-12)


def test_source_coupling_is_the_mismatch_factor_of_circuit_theory():
    z_source, z_receiver = ((1 + s11) / (1 - s11) for s11 in (S11, RECEIVER))
    delivered = 4 * z_source.real * z_receiver.real / abs(z_source + z_receiver) ** 2
    from_matched = 4 * z_receiver.real / abs(1 + z_receiver) ** 2
    assert_allclose(physics.coupling(S11, RECEIVER).source, delivered / from_matched, rtol=1e-12)


def test_a_matched_source_sees_only_the_internal_loads():
    gain, offset = physics.gain_and_offset(CURVES, np.zeros(N, complex), RECEIVER)
    assert_allclose(gain, CURVES.t_ns, rtol=1e-14)
    assert_allclose(offset, CURVES.t_load, rtol=1e-14)


def test_gradient_at_a_matched_source_is_its_closed_form():
    def offset(real, imag):
        curves = physics.Curves(1500.0, 300.0, 180.0, -20.0, 35.0)
        return physics.gain_and_offset(curves, real + 1j * imag, jnp.complex128(0))[1]

    assert_allclose(jax.jit(jax.grad(offset, (0, 1)))(0.0, 0.0), [20.0, -35.0], rtol=1e-14)


def test_losses_keep_equilibrium_and_invert():
    loss = np.linspace(0.5, 1, N)
    assert_allclose(physics.apply_loss(np.full(N, 296.0), loss, 296.0), 296.0, rtol=1e-15)
    assert physics.apply_loss(1000.0, 0.75, 200.0) == 800.0
    assert physics.remove_loss(800.0, 0.75, 200.0) == 1000.0


def test_total_loss_is_the_same_as_paths_in_series():
    losses = np.linspace(0.9, 0.99, N), 0.97, np.linspace(0.999, 0.95, N)
    seen = sky = np.linspace(4000, 900, N)
    for loss in losses:
        seen = physics.apply_loss(seen, loss, 290.0)
    assert_allclose(physics.apply_loss(sky, physics.total_loss(*losses), 290.0), seen, rtol=1e-14)


def test_recalibration_is_the_papers_closed_form_for_each_draw():
    sky, loss, beam = np.linspace(4000, 900, N), np.linspace(0.97, 0.99, N), np.linspace(1.1, 1, N)
    draws = physics.Curves(*(curve + RNG.normal(0, 2, (3, N)) for curve in CURVES))
    gain, offset = physics.gain_and_offset(CURVES, S11, RECEIVER)
    new_gain, new_offset = physics.gain_and_offset(draws, S11, RECEIVER)
    x0, emitted = new_gain / gain, (1 - loss) * 290.0
    expected = x0 * sky + (emitted * (x0 - 1) - x0 * offset + new_offset) / (loss * beam)
    path = {"loss": loss, "loss_temperature": 290.0, "beam_correction": beam}
    for recalibrate in (physics.recalibrate, jax.jit(physics.recalibrate)):
        assert_allclose(recalibrate(sky, CURVES, draws, S11, RECEIVER, **path), expected, 1e-12)
    assert_allclose(physics.recalibrate(sky, CURVES, CURVES, S11, RECEIVER), sky, rtol=1e-13)
    with pytest.raises(InputError, match="loss_temperature"):
        physics.recalibrate(sky, CURVES, draws, S11, RECEIVER, loss=loss)
