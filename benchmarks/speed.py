"""Speed and memory on the real EDGES data, beside edges-analysis, as a Markdown table.

    JAXCAL_DATA=FOLDER python benchmarks/speed.py [--only PART,...] [--json FILE]

Run it on a quiet machine with Linux or macOS. Every figure comes from a new process. With --json,
each part is saved as it ends and the parts already in the file are kept, so the long ones can be
run one at a time; `--only none` prints the file's table. The status is 1 if a part or a check of
correctness failed. A missed target is only marked in the table.
"""

import argparse
import json
import os
import signal
import sys
import tempfile
from pathlib import Path

from speed_parts import machine, table
from speed_parts.parts import PARTS, Bench
from speed_parts.processes import Failed, Unfinished


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", default=",".join(PARTS), help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--peer-python",
        help="a Python with edges-analysis, nautilus-sampler and dynesty; by default one is "
        "installed in the user's cache folder",
    )
    parser.add_argument("--cap", type=float, default=1800, help="seconds for any one process")
    parser.add_argument("--json", type=Path, help="where results are saved and merged")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    options.only = [] if options.only == "none" else options.only.split(",")
    if unknown := [name for name in options.only if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; the parts are {', '.join(PARTS)}")
    options.data = Path(os.environ.get("JAXCAL_DATA", "")).resolve() / "edges-2015"
    if options.only and not (options.data / "joint.toml").is_file():
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015 (see jaxcal data --help)")
    return options


def save(results, path):
    """Replace the file in one step, so that an interruption loses nothing."""
    draft = path.with_name(path.name + ".part")
    draft.write_text(json.dumps(results, indent=1) + "\n")
    draft.replace(path)


def main():
    options = arguments()
    # Leave by an exception, so that the process being timed is stopped too.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    saved = options.json and options.json.exists()
    results = json.loads(options.json.read_text()) if saved else {}
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data, Path(scratch), options.cap, options.quick, options.peer_python)
        for name in options.only:
            print(f"Running {name}", file=sys.stderr, flush=True)
            try:
                figures = PARTS[name](bench)
            except Unfinished:
                figures = {"unfinished": options.cap}
            except Failed as error:
                print(error, file=sys.stderr)
                figures = {"failed": str(error).splitlines()[0]}
            results[name] = figures | {"machine": machine.describe(), "quick": options.quick}
            if options.json:
                save(results, options.json)
    text, correct = table.render(results)
    print(text)
    return 0 if correct else 1


if __name__ == "__main__":
    sys.exit(main())
