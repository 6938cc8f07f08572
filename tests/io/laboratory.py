"""A small laboratory with known curves, written from the equations and not with jaxcal."""

import numpy as np

FREQ = np.linspace(50, 100, 401)
TEMPERATURES = {"ambient": 296.0, "hot": 400.0, "open": 296.0, "short": 296.0}


def reflection(name, freq):
    size, delay = {
        "receiver": (0.04, 0.008),
        "ambient": (0.01, 0.001),
        "hot": (0.02, 0.002),
        "open": (0.9, 0.061),
        "short": (-0.9, 0.061),
        "antenna": (0.2, 0.02),
    }[name]
    return size * (1 - 0.03 * (freq / 75 - 1)) * np.exp(-2j * np.pi * freq * delay)


def curves(freq):
    x = freq / 75 - 1
    return 1500 - 300 * x, 300 + 2 * x, 180 - 10 * x, -8 + 30 * x, 9 - 12 * x


def ratio(name, freq, temperature, turn=1.0):
    gamma, receiver = turn * reflection(name, freq), reflection("receiver", freq)
    t_ns, t_load, t_unc, t_cos, t_sin = curves(freq)
    h = 1 - abs(receiver) ** 2
    f = np.sqrt(h) / (1 - gamma * receiver)
    waves = abs(gamma * f) ** 2 * t_unc + (gamma * f).real * t_cos + (gamma * f).imag * t_sin
    return (((1 - abs(gamma) ** 2) * abs(f) ** 2 * temperature + waves) / h - t_load) / t_ns


def write_csv(path, header, *columns):
    columns = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(path, columns, delimiter=",", header=header, comments="", fmt="%.17g")
    return path


def write_reflection(folder, name, freq=FREQ, values=None):
    values = reflection(name, freq) if values is None else values
    return write_csv(
        folder / f"{name}_s11.csv", "freq_mhz,real,imag", freq, values.real, values.imag
    )


def write_spectrum(folder, name, freq=FREQ):
    q = ratio(name, freq, TEMPERATURES[name])
    return write_csv(folder / f"{name}.csv", "freq_mhz,q,variance", freq, q, 1e-8)


def write_laboratory(folder):
    write_reflection(folder, "receiver")
    text = '[band]\nmin_mhz = 50\nmax_mhz = 100\n[receiver]\ns11 = "receiver_s11.csv"\n'
    for name, temperature in TEMPERATURES.items():
        write_reflection(folder, name)
        write_spectrum(folder, name)
        role = "cable" if name in ("open", "short") else "load"
        text += (
            f'[sources.{name}]\nrole = "{role}"\nspectrum = "{name}.csv"\n'
            f's11 = "{name}_s11.csv"\ntemperature = {temperature}\n'
        )
    (folder / "run.toml").write_text(text + "[model]\nc_terms = 2\nw_terms = 2\n")
    return folder / "run.toml"


def correlated_noise(rng, size):
    """Unit variance, with correlations of 2/3 at lag 1 and 1/6 at lag 2."""
    return np.convolve(rng.normal(size=size + 2), np.array([1, 2, 1]) / np.sqrt(6), "valid")
