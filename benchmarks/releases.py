"""This checkout beside an earlier one: answers, times, memory and the length of the source.

    git worktree add /some/folder f2072bf
    JAXCAL_DATA=FOLDER python benchmarks/releases.py /some/folder [--fits full,joint] [--batch 256]

Each figure comes from a new process with no compilation cache. Times are CPU-seconds.
"""

import argparse
import ast
import json
import os
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

HERE = Path(__file__).resolve().parents[1]
CORE = ("gaussian", "model", "inference")
INFERRED = dict.fromkeys(("c_terms", "w_terms", "foreground_terms"), "auto") | {"noise": "inferred"}


def fitted(run_file, method):
    """A cold fit and two more, with no outputs."""
    import jaxcal

    model = jaxcal.read_run(run_file).model()
    result = jaxcal.fit(model, method)
    cold = time.process_time()
    for seed in (1, 2):
        jaxcal.fit(model, method, seed=seed)
    figures = {"cold": cold, "warm": (time.process_time() - cold) / 2, "ln Z": result.log_evidence}
    if result.detection:
        figures["ln B"] = result.detection.log_bayes_factor
    if hasattr(jaxcal.inference, "infer"):
        figures["share in compiled code"] = compiled_share(lambda: jaxcal.fit(model, method))
    return figures


def compiled_share(fit):
    """The CPU time inside compiled functions, each of which is waited for, over that of the fit."""
    import jax

    from jaxcal._compiled import Compiled

    bind = Compiled.bind
    inside = []

    def timed(function, *arrays):
        started = time.process_time()
        value = jax.block_until_ready(function(*arrays))
        inside.append(time.process_time() - started)
        return value

    started = time.process_time()
    with mock.patch.object(Compiled, "bind", lambda *given: partial(timed, bind(*given))):
        fit()
    return sum(inside) / (time.process_time() - started)


def batch(count, orders):
    """Simulated instruments, by `infer` where there is one. Compiling is free."""
    import jax

    import jaxcal
    from jaxcal import inference

    def fit_all(models):
        if not hasattr(inference, "infer"):
            return inference.fit_many(models, "laplace", workers=1)
        keys = jax.random.split(jax.random.key(0), len(models))
        return jax.block_until_ready(list(map(inference.infer, models, keys)))

    settings = jaxcal.Settings(**(INFERRED if orders == "inferred" else {}))
    observations = (jaxcal.simulate(seed=seed).observation for seed in range(int(count)))
    models = [jaxcal.Model(observation, settings) for observation in observations]
    fit_all(models[:2])
    started = time.process_time()
    fit_all(models)
    return {"each": (time.process_time() - started) / len(models)}


def work(name, *arguments):
    import jax

    jax.config.update("jax_enable_x64", True)
    figures = {"fitted": fitted, "batch": batch}[name](*arguments)
    figures["peak GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps(figures))


def measured(checkout, *arguments):
    environment = os.environ | {"PYTHONPATH": str(checkout), "JAX_ENABLE_COMPILATION_CACHE": "0"}
    command = [sys.executable, __file__, "--work", *map(str, arguments)]
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return json.loads(output.splitlines()[-1])


def statements(checkout):
    """In the core's folders, less docstrings."""
    files = (file for folder in CORE for file in (checkout / "jaxcal" / folder).rglob("*.py"))
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text())))
    return sum(
        isinstance(node, ast.stmt)
        and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        for node in nodes
    )


def compare(title, before, after):
    for name, new in after.items():
        old = before.get(name, float("nan"))
        ratio = "" if name.startswith("ln") else f"{new / old:.2f}"
        print(f"| {title} | {name} | {old:.2f} | {new:.2f} | {ratio} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("earlier", type=Path, help="a checkout of the earlier release")
    parser.add_argument("--fits", default="joint,full", help="run files in edges-2015")
    parser.add_argument("--method", default="nested")
    parser.add_argument("--batch", type=int, default=256, help="simulated instruments")
    parser.add_argument("--inferred-batch", type=int, default=256, help="with orders and noise")
    options = parser.parse_args()
    checkouts = options.earlier.resolve(), HERE
    print("| | | Earlier | This | Ratio |\n|---|---|---|---|---|")
    compare("Source", *({"statements": statements(each)} for each in checkouts))
    for name in filter(None, options.fits.split(",")):
        file = Path(os.environ["JAXCAL_DATA"], "edges-2015", f"{name}.toml")
        compare(file.name, *(measured(each, "fitted", file, options.method) for each in checkouts))
    for orders, count in {"fixed": options.batch, "inferred": options.inferred_batch}.items():
        if count:
            compare(orders, *(measured(each, "batch", count, orders) for each in checkouts))


if __name__ == "__main__":
    work(*sys.argv[2:]) if sys.argv[1:2] == ["--work"] else main()
