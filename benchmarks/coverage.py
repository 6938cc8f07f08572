"""Are the errors honest when the cables' reflections are wrong in a way that the model is not?

Each cable gets an error of 1e-3 to 3e-3: a second reflection at a random place along its length,
or an echo, which is added to its reflection at up to twice its delay. The script counts how often
the 68% and 95% intervals hold the truth, with measured and with inferred cables, and then compares
their evidences for instruments with no error.

    python benchmarks/coverage.py [--error reflection|echo] [--instruments 100] [--clean 20]
"""

import argparse

import jax
import numpy as np

import jaxcal
from jaxcal.data import Instrument
from jaxcal.physics import Curves

LEVELS = (0.68, 0.95)
CABLES = ("measured", "inferred")
SAMPLER = jaxcal.Sampler(importance_samples=4096)


def second_reflection(size, delay_ns):
    """The true reflection of a cable with a small lossless mismatch at this round-trip delay."""

    def true(freq, s11):
        turn = np.exp(-2e-3j * np.pi * freq * delay_ns)
        return (s11 + size * turn) / (1 + size * s11 / turn)

    return true


def echo(size, delay_ns):
    """The true reflection, if the measurement added a stray one at twice this delay."""
    return lambda freq, s11: s11 + size * np.exp(-4e-3j * np.pi * freq * delay_ns)


ERRORS = {"reflection": second_reflection, "echo": echo}


def with_faulty_cables(instrument, rng, form=second_reflection):
    for spec in instrument.sources:
        if spec.role == "cable":
            size = rng.uniform(1e-3, 3e-3) * rng.choice([-1, 1])
            error = form(size, rng.uniform(0, spec.s11.delay_ns))
            instrument = instrument.replace_source(spec.name, s11_error=error)
    return instrument


def fit(simulation, cables):
    instrument = simulation.instrument
    settings = jaxcal.Settings(
        c_terms=instrument.c_terms,
        w_terms=instrument.w_terms,
        foreground_terms=instrument.foreground_terms,
        cables=cables,
    )
    model = jaxcal.Model(simulation.observation, settings)
    return jaxcal.fit(model, "laplace", seed=simulation.seed, sampler=SAMPLER)


def covered(simulation, result):
    """For each quantity, the share of its values inside each central interval."""
    freq = np.linspace(*simulation.instrument.band, 21)
    pairs = zip(
        Curves._fields, result.calibration_draws.curves(freq), simulation.curves(freq), strict=True
    )
    ranks = {name: np.mean(draws < true, axis=0) for name, draws, true in pairs}
    if result.signal is not None:
        true, posterior = simulation.signal(simulation.observation.sky.freq), result.posterior
        ranks["signal"] = np.mean(result.signal_draws < true, axis=0)[true < 0.02 * true.min()]
        for name, value in simulation.instrument.signal_parameters.items():
            ranks[name] = posterior.weights @ (posterior[name] < value)
    return {k: [np.mean(np.abs(2 * r - 1) < level) for level in LEVELS] for k, r in ranks.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--error", choices=ERRORS, default="reflection")
    parser.add_argument("--instruments", type=int, default=100)
    parser.add_argument("--clean", type=int, default=20)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    rows, doubted = {cables: [] for cables in CABLES}, 0
    for seed in range(options.instruments):
        rng = np.random.default_rng([seed, 1])
        faulty = with_faulty_cables(Instrument(), rng, ERRORS[options.error])
        simulation = jaxcal.simulate(faulty, seed)
        for cables in CABLES:
            result = fit(simulation, cables)
            rows[cables].append(covered(simulation, result))
        doubted += bool(result.warnings)
    print("| Quantity | Measured, 68% | Measured, 95% | Inferred, 68% | Inferred, 95% |")
    print("|---|---|---|---|---|")
    for name in rows["measured"][0]:
        shares = np.concatenate([np.mean([row[name] for row in rows[c]], axis=0) for c in CABLES])
        print(f"| {name} | " + " | ".join(f"{share:.0%}" for share in shares) + " |")
    print(f"\n{doubted} of {options.instruments} fits with inferred cables carried a warning.")

    gains = []
    for seed in range(options.clean):
        simulation = jaxcal.simulate(Instrument(), options.instruments + seed)
        measured, inferred = (fit(simulation, cables).log_evidence for cables in CABLES)
        gains.append(inferred - measured)
    if gains:
        print(
            f"With no error, ln Z(inferred) − ln Z(measured) is {np.mean(gains):.2f} on average, "
            f"from {min(gains):.2f} to {max(gains):.2f}, over {len(gains)} instruments."
        )


if __name__ == "__main__":
    main()
