"""What the measuring processes share, in jaxcal's environment and in the peer's."""

import json
import statistics
import sys
import time
from pathlib import Path

# The problem that has reference values, and that the peer can express.
MEASURED = {"model.convention": "paper", "model.cables": "measured"}


def serve(*tasks):
    """Run the task that the command line names: TASK JSON_ARGUMENTS RESULT_FILE."""
    name, arguments, out = sys.argv[1:]
    task = {task.__name__: task for task in tasks}[name]
    Path(out).write_text(json.dumps(task(**json.loads(arguments))))


def seconds_per_call(functions, rounds, span=0.2):
    """The median time of each function, by name. They take turns, so that drift hits all alike."""
    times = {name: [] for name in functions}
    for function in functions.values():
        function()
    for _ in range(rounds):
        for name, function in functions.items():
            calls, started = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - started) < span or not calls:
                function()
                calls += 1
            times[name].append(elapsed / calls)
    return {name: statistics.median(values) for name, values in times.items()}
