"""Does `assess` score its simulated skies as whole fits would, and how long does it take?

    python benchmarks/assess.py RUN.toml [--sky-errors] [--simulations 1000] [--checks 3]

For each kind of sky it prints the CPU time of the simulations. A few of them are then fitted whole,
which shares no draws and holds no more than a fit does.
"""

import argparse
import time
from dataclasses import replace

import jax
import numpy as np

import jaxcal
from jaxcal.inference.assessment.trials import FRACTIONS, Fitted, Trials

BATCH = 1000


class Recorded(Trials):
    """Keeps the data sets of the first batch since `data` was cleared."""

    data = None

    def scores(self, data, near, count):
        self.data = data if self.data is None else self.data
        return super().scores(data, near, count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--sky-errors", action="store_true")
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--checks", type=int, default=3)
    parser.add_argument("--fractions", type=float, nargs="*", default=[0.0, *FRACTIONS])
    given = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    overrides = {"model.sky_errors": "inferred"} if given.sky_errors else {}
    model = jaxcal.read_run(given.run, overrides).model()
    sampler = jaxcal.Sampler(importance_samples=4096)
    result = jaxcal.fit(model, "laplace", sampler=sampler)
    print(f"{result.detection} [{time.process_time():.0f} CPU-s]", flush=True)
    # No sky reaches an infinite ln B, so all keep the short cut's scores.
    fitted = replace(Fitted.of(model, result), log_bayes_factor=np.inf)
    batch = min(given.simulations, BATCH)
    trials = Recorded(fitted, [0], batch, sampler)
    for kind in ("real", *given.fractions, "faulty"):
        trials.data = None
        start = time.process_time()
        if kind == "real":
            parts = [trials.on_real_skies()]
        elif kind == "faulty":
            parts = [trials.simulate_faults(given.simulations, 0)]
        else:
            parts = [trials.simulate(kind, batch) for _ in range(given.simulations // batch)]
        odds, errors = (
            np.concatenate([part[key] for part in parts]) for key in ("log_bayes_factor", "error")
        )
        print(
            f"{kind}: {odds.size} in {time.process_time() - start:.1f} CPU-s; 5%, 50%, 95% of ln B "
            f"{np.quantile(odds, [0.05, 0.5, 0.95]).round(1)}, and of its error "
            f"{np.quantile(errors, [0.05, 0.5, 0.95]).round(2)} {parts[0].get('faults', '')}",
            flush=True,
        )
        # The highest ln B come first, since they are the ones that become false alarms.
        chosen = [np.argmax(odds[:batch]), *range(batch)][: given.checks * (kind != "real")]
        for i in chosen:
            whole, error = trials.whole_fit(trials.data, i)
            print(f"  ln B {odds[i]:.2f} ± {errors[i]:.2f}; whole, {whole:.2f} ± {error:.2f}")


if __name__ == "__main__":
    main()
