"""What do errors in a calibration kit cost, and are the intervals honest about them?

`cost` gives how far each error would move the signal fitted to the EDGES data. `coverage` draws
true kits from their priors, sweeps a simulated instrument with scikit-rf's models of them, corrects
the sweeps with the stated kits, and counts how often the intervals hold the truth.

    python -m benchmarks.kits cost        # JAXCAL_DATA names the folder that holds edges-2015
    python -m benchmarks.kits coverage [--instruments 70]
"""

import argparse
import os
import tomllib
from pathlib import Path

import jax
import numpy as np
import skrf

import jaxcal
from benchmarks.coverage import covered
from jaxcal.data import Analyser, Instrument, Sweep
from jaxcal.inference import error_budget
from jaxcal.io import read_run
from jaxcal.physics import Kit
from jaxcal.systematics import KitError

WIDTHS = {"load_ohm": 0.01, "delay_ps": 1.0, "loss_gohm_s": 0.5}
STANDARDS = ("open", "short", "load")
STATED = {"load_ohm": 50.0, "delay_ps": (29.0, 32.0, 38.0), "loss_gohm_s": (2.2, 2.4, 2.3)}
SAMPLER = jaxcal.Sampler(importance_samples=2048)
ANALYSER = skrf.Frequency(45, 105, 601, "MHz")


def single_errors():
    yield f"Load's resistance, {WIDTHS['load_ohm']:g} Ω", {"load_ohm": WIDTHS["load_ohm"]}
    for key, what, unit in (("delay_ps", "delay", "ps"), ("loss_gohm_s", "loss", "GΩ/s")):
        for standard, widths in zip(STANDARDS, WIDTHS[key] * np.eye(3), strict=True):
            yield f"{standard.title()}'s {what}, {WIDTHS[key]:g} {unit}", {key: widths}


def cost(folder):
    """joint.toml, with the laboratory's reflections from the raw sweeps."""
    joint = tomllib.loads((folder / "joint.toml").read_text(encoding="utf-8"))
    run = read_run(folder / "raw.toml", {key: joint[key] for key in ("sky", "model")})
    observation, kits = run.observation, run.corrections.kits
    # The antenna is swept through the same switch as the sources, so it shares their kit's errors.
    sweeps = run.corrections.sweeps | {"sky": run.corrections.sweeps["ambient"]}
    model = run.model()
    exact = jaxcal.fit(model, "laplace")
    errors = [
        KitError(observation, sweeps, kit, name=f"{name} {label}", **widths)
        for name, kit in kits.items()
        for label, widths in single_errors()
    ]
    budget = error_budget(model, exact, assumed=errors)
    signal, spectrum = (
        dict(zip(budget.inputs, 1e3 * np.sqrt(np.mean(curves**2, axis=1)), strict=True))
        for curves in (budget.signal, budget.spectrum)
    )
    print("The change in the signal (and in the calibrated spectrum), in mK rms\n")
    print("| Error | " + " | ".join(f"In the {name}'s kit" for name in kits) + " |")
    print("|---" * (1 + len(kits)) + "|")
    for label, _ in single_errors():
        rows = [f"{name} {label}" for name in kits]
        cells = " | ".join(f"{signal[row]:.2f} ({spectrum[row]:.1f})" for row in rows)
        print(f"| {label} | {cells} |")
    print(f"\nThe fit's own error is {1e3 * np.sqrt(exact.signal_draws.var(0).mean()):.2g} mK rms.")
    priors = [KitError(observation, sweeps, kit, name=name, **WIDTHS) for name, kit in kits.items()]
    doubted = jaxcal.fit(jaxcal.Model(observation, run.settings, systematics=priors), "laplace")
    for title, result in (("exact", exact), ("with priors", doubted)):
        low, median, high = 1e3 * result.posterior.quantiles("A")
        print(f"Kits {title}: A = {median:.0f} ± {(high - low) / 2:.0f} mK")


def true_standards(rng):
    """A kit drawn from the priors, as scikit-rf's lines before ideal ends."""
    ohms, delays, losses = (rng.normal(STATED[key], WIDTHS[key]) for key in WIDTHS)
    omega, root = 2 * np.pi * ANALYSER.f, np.sqrt(ANALYSER.f / 1e9)
    ends = 1, -1, (ohms - 50) / (ohms + 50)
    for end, delay, loss in zip(ends, 1e-12 * delays, 1e9 * losses, strict=True):
        # A metre of line whose skin has as much reactance as resistance.
        series = (1 + 1j) * loss * delay * root + 1j * omega * delay * 50
        shunt = 1j * omega * delay / 50
        line = skrf.media.DefinedGammaZ0(
            ANALYSER, z0_port=50, z0=np.sqrt(series / shunt), gamma=np.sqrt(series * shunt)
        )
        yield line.line(1, "m") ** one_port(end)


def one_port(s11):
    return skrf.Network(frequency=ANALYSER, s=s11 + np.zeros(len(ANALYSER)), z0=50)


def swept(simulation, rng):
    """The observation as corrected with two wrong kits, and a prior for each of them."""
    observation, instrument, freq = simulation.observation, simulation.instrument, ANALYSER.f / 1e6
    delay = np.exp(-0.03j * freq)
    s = np.array([[0.03 * delay, 0.9 * delay], [0.9 * delay, -0.05j * delay**2]])
    port = skrf.Network(frequency=ANALYSER, s=s.transpose(2, 0, 1), z0=50)
    devices = {spec.name: spec.s11 for spec in instrument.sources} | {"sky": instrument.antenna_s11}
    x = (2 * freq - sum(instrument.band)) / np.ptp(instrument.band)
    kits, sweeps = {}, {}
    for name, specs in {
        "switch": devices,
        "receiver": {"receiver": instrument.receiver_s11},
    }.items():
        kits[name] = Kit(**STATED)
        analyser = Analyser(*(port**each for each in true_standards(rng)), kits[name])
        for part, spec in specs.items():
            phase = spec.phase - 2e-3 * np.pi * freq * spec.delay_ns
            true = np.polynomial.legendre.legval(x, spec.magnitude) * np.exp(1j * phase)
            sweeps[part] = Sweep(port ** one_port(true), analyser)
            corrected = sweeps[part].corrected().at(observation[part].freq)
            observation = observation.replace(part, s11=corrected)
    priors = [KitError(observation, sweeps, kit, name=name, **WIDTHS) for name, kit in kits.items()]
    return observation, priors


def coverage(instruments):
    rows = {"Kits exact": [], "With priors": []}
    for seed in range(instruments):
        simulation = jaxcal.simulate(Instrument(), seed)
        observation, priors = swept(simulation, np.random.default_rng([seed, 1]))
        for title, systematics in zip(rows, ([], priors), strict=True):
            model = jaxcal.Model(observation, systematics=systematics)
            result = jaxcal.fit(model, "laplace", seed=seed, sampler=SAMPLER)
            rows[title].append(covered(simulation, result))
    print("| Quantity | " + " | ".join(f"{title}, 68% | {title}, 95%" for title in rows) + " |")
    print("|---|---|---|---|---|")
    for name in rows["Kits exact"][0]:
        shares = np.concatenate([np.mean([row[name] for row in each], 0) for each in rows.values()])
        print(f"| {name} | " + " | ".join(f"{share:.0%}" for share in shares) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("cost", "coverage"))
    parser.add_argument("--instruments", type=int, default=70)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    folder = Path(os.environ.get("JAXCAL_DATA", "")) / "edges-2015"
    if options.part == "coverage":
        coverage(options.instruments)
    elif folder.is_dir():
        cost(folder)
    else:
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015: see `jaxcal data`")


if __name__ == "__main__":
    main()
