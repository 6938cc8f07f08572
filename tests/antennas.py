"""Four unlike skies with one trough, as files, written from the equations and not with jaxcal."""

import numpy as np

from tests.io import laboratory as lab

TROUGH = {"A": 0.4, "nu0": 76.0, "w": 14.0}
NAMES = ["east", "west", "days.0", "days.1"]
_LABORATORY = np.linspace(50, 100, 61)
# Frequencies, samples, σ in kelvin, the factor on the antenna's reflection, and the loss.
_SKIES = {
    "east": (np.linspace(50, 100, 47), 1, 0.02, 1.0, 0.99),
    "west": (np.linspace(56, 97, 38), 1, 0.04, -1.3j, 0.93),
    "days": (np.linspace(52, 99, 160), 4, 0.06, 0.5j, 1.0),
}


def kelvin(freq, level, depth=TROUGH["A"]):
    trough = depth * 0.5 ** ((2 * (freq - TROUGH["nu0"]) / TROUGH["w"]) ** 2)
    return level * (freq / 75) ** -2.5 * (1 - level / 4e4 * np.log(freq / 75)) - trough


def write_antennas(folder, in_kelvin=False, depths=(TROUGH["A"],) * 3, seed=0):
    """Returns the run file. `west` has flagged channels, and `days` is grouped and binned."""
    rng, run = np.random.default_rng(seed), lab.write_laboratory(folder)
    for name, temperature in lab.TEMPERATURES.items():
        q = lab.ratio(name, _LABORATORY, temperature) + rng.normal(0, 1e-5, _LABORATORY.size)
        lab.write_csv(folder / f"{name}.csv", "freq_mhz,q,variance", _LABORATORY, q, 1e-10)
    text = "[band]\nmin_mhz = 50\nmax_mhz = 100\n[model]\n" if in_kelvin else run.read_text()
    text += 'signal = "gaussian"\nforeground_terms = 3\n'
    for n, (name, (freq, samples, sigma, turn, loss)) in enumerate(_SKIES.items()):
        levels = 1500 + 700 * n + 200 * np.arange(samples)[:, None]
        values = kelvin(freq, levels, depths[n]) + rng.normal(0, sigma, (samples, freq.size))
        text += f'[skies.{name}]\nspectrum = "{name}.npz"\n'
        if not in_kelvin:
            seen, noisier = (
                lab.ratio("antenna", freq, loss * sky + (1 - loss) * 290, turn)
                for sky in (values, values + sigma)
            )
            values, sigma = seen, noisier - seen
            lab.write_reflection(folder, name, values=turn * lab.reflection("antenna", lab.FREQ))
            text += f's11 = "{name}_s11.csv"\nloss = {loss}\nloss_temperature = 290\n'
        arrays = {"temperature" if in_kelvin else "q": values, "variance": sigma**2 + 0 * values}
        if name == "west":
            values[:, 10:14] = np.nan
        np.savez(folder / f"{name}.npz", freq=freq, **{k: v.squeeze() for k, v in arrays.items()})
    run.write_text(text + "groups = 2\nbin = 4\n")
    return run
