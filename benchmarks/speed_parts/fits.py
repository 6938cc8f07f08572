"""Several fits in one process."""

import statistics
import time
from pathlib import Path

import jax

import jaxcal
from jaxcal import cli
from jaxcal.inference import fit_many
from speed_parts.worker import MEASURED, serve

# (c_terms, w_terms), under the orders of the solution that the cables are simulated from.
CALIBRATIONS = {
    (6, 5): [(6, 4), (6, 6), *((c, 5) for c in range(3, 10))],
    (8, 5): [(c, 5) for c in range(5, 9)],
}
FOREGROUND_TERMS = range(4, 11)


def repeated_command(arguments):
    """Seconds for a `jaxcal` command when this process has already run it once."""
    for _ in range(2):
        started = time.perf_counter()
        if status := cli.main([*arguments, "--force"]):
            raise SystemExit(status)
    return time.perf_counter() - started


def evidence(run_file):
    """By each method, the median seconds of three fits after the first, and what they found."""
    model = jaxcal.read_run(run_file, MEASURED).model()
    figures = {}
    for method in ("laplace", "nested"):
        results = [jaxcal.fit(model, method, seed=seed) for seed in range(4)]
        seconds = statistics.median(result.seconds for result in results[1:])
        figures[method] = {"seconds": seconds} | _evidence(results[-1])
    return figures


def paper(data, plan, step):
    """The paper's fits, or every `step`-th. `plan` gives each group a method and its settings."""
    rows = []
    for group, label, run_file, keys in list(_paper_models())[::step]:
        started, (method, sampler) = time.perf_counter(), plan[group]
        keys |= {"convention": "paper", "cables": "simulated"}
        run = jaxcal.read_run(Path(data, run_file), {f"model.{k}": v for k, v in keys.items()})
        result = jaxcal.fit(run.model(), method, sampler=jaxcal.Sampler(**sampler))
        seconds = time.perf_counter() - started
        rows.append({"group": group, "label": label, "seconds": seconds} | _evidence(result))
    return rows


def many(count, together):
    """Simulated instruments by `fit_many`, start-up included, or by a loop that has compiled."""
    models = [jaxcal.Model(jaxcal.simulate(seed=seed).observation) for seed in range(count)]
    if not together:
        jaxcal.fit(models[0])
    started = time.perf_counter()
    results = (
        fit_many(models) if together else [jaxcal.fit(m, seed=i) for i, m in enumerate(models)]
    )
    return {
        "seconds_each": (time.perf_counter() - started) / count,
        "fits": [_evidence(result) for result in results],
    }


def _paper_models():
    for cables, orders in CALIBRATIONS.items():
        for c, w in orders:
            keys = {"c_terms": c, "w_terms": w, "cables_simulated_with": list(cables)}
            yield "calibration", f"{c, w}, cables from {cables}", "calibration.toml", keys
    for sky in ("joint", "isolated"):
        for terms in FOREGROUND_TERMS:
            yield (
                sky,
                f"{sky}, {terms} terms",
                "joint.toml",
                {"sky": sky, "foreground_terms": terms},
            )


def _evidence(result):
    return {"log_evidence": result.log_evidence, "log_evidence_error": result.log_evidence_error}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    serve(repeated_command, evidence, paper, many)
