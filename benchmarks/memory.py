"""The peak memory of one fit of many simulated skies, by `laplace`.

    python benchmarks/memory.py 240 [--bins 128] [--infer nothing|noise|errors] [--brief]

`noise` infers the orders and the noise, and `errors` the sky's errors too. `--brief` cuts the
searches short and lets one hypothesis's fit stand for all. Every array keeps its size, so the
memory is nearly that of a whole fit, but the result means nothing.
"""

import argparse
import time

import jax
import numpy as np
from days import cost, simulated_nights

import jaxcal
from jaxcal.inference.estimation import estimate, map_estimate, optimisers, runs

NOISE = dict.fromkeys(["c_terms", "w_terms", "foreground_terms"], "auto") | {"noise": "inferred"}
SETTINGS = {"nothing": {}, "noise": NOISE, "errors": NOISE | {"sky_errors": "inferred"}}


def first_for_all(step, state, rows):
    state, first = step(state, jax.tree.map(lambda array: array[0], rows))
    copies = [jax.tree.map(np.array, first) for _ in rows[0]]
    return state, jax.tree.map(lambda *leaves: np.stack(leaves), *copies)


def cut_short():
    map_estimate._MOST_PASSES = 1
    optimisers._MOST_STEPS = 2
    estimate.WRONG = estimate._FALSE_PEAK = np.inf
    runs.scan = first_for_all


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("skies", type=int)
    parser.add_argument("--bins", type=int, default=128)
    parser.add_argument("--infer", choices=SETTINGS, default="noise")
    parser.add_argument("--brief", action="store_true")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if arguments.brief:
        cut_short()
    observation = simulated_nights(arguments.skies, True, arguments.bins)[1]
    settings = jaxcal.Settings(**SETTINGS[arguments.infer])
    started = time.process_time()
    jaxcal.fit(jaxcal.Model(observation, settings), "laplace")
    print(cost(started))


if __name__ == "__main__":
    main()
