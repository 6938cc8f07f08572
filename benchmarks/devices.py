"""A batch of fits on each kind of device that JAX finds. It needs no data.

    python benchmarks/devices.py [--fits 256] [--together 64] [--inferred]

A GPU runs `--together` fits side by side, and a CPU one after another. Every device gets the same
instruments and keys, so their evidences should agree.
"""

import argparse
import time

import equinox as eqx
import jax
import numpy as np

import jaxcal
from jaxcal.inference import infer, stack


def devices():
    """The first CPU, and the first of JAX's own choice if that is another kind."""
    return list(
        {each.platform: each for each in (jax.devices("cpu")[0], jax.devices()[0])}.values()
    )


def timed(models, keys, device, together):
    """ln Z of each, and the seconds of the first call and of the second."""
    arrays, rest = eqx.partition(models, eqx.is_array)

    def one(case):
        return infer(eqx.combine(case[0], rest), case[1]).log_evidence

    batch_size = None if device.platform == "cpu" else together
    every = jax.jit(lambda cases: jax.lax.map(one, cases, batch_size=batch_size))
    cases = jax.device_put((arrays, keys), device)
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        evidences = np.asarray(every(cases))
        seconds.append(time.perf_counter() - started)
    return evidences, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=256)
    parser.add_argument("--together", type=int, default=64, help="lower it if memory runs out")
    parser.add_argument("--inferred", action="store_true", help="infer the orders and the noise")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    orders = dict.fromkeys(("c_terms", "w_terms", "foreground_terms"), "auto")
    settings = (
        jaxcal.Settings(**orders, noise="inferred") if options.inferred else jaxcal.Settings()
    )
    observations = (jaxcal.simulate(seed=seed).observation for seed in range(options.fits))
    models = stack([jaxcal.Model(each, settings) for each in observations])
    keys = jax.random.split(jax.random.key(0), options.fits)
    print(
        "| Device | Compiling | Each fit | Speed | Largest change of ln Z |\n|---|---|---|---|---|"
    )
    reference = None
    for device in devices():
        evidences, (first, second) = timed(models, keys, device, options.together)
        reference = reference or (evidences, second)
        print(
            f"| {device.device_kind} | {first - second:.0f} s | {second / options.fits:.3f} s "
            f"| {reference[1] / second:.1f}× | {np.max(np.abs(evidences - reference[0])):.2f} |"
        )


if __name__ == "__main__":
    main()
