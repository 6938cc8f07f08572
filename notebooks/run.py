"""Execute the notebooks with this interpreter, each in an empty folder, and fail on any error.

    python notebooks/run.py [NAME ...] [--save DIR]

The real-data notebooks need JAXCAL_DATA. The notebooks themselves are left without outputs.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

HERE = Path(__file__).resolve().parent
SECONDS_PER_CELL = 900


def execute(notebook):
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    if "JAXCAL_DATA" in environment:
        environment["JAXCAL_DATA"] = str(Path(environment["JAXCAL_DATA"]).resolve())
    # With no installed kernels to choose from, "python3" is the ipykernel of this interpreter.
    kernel = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, km=kernel, timeout=SECONDS_PER_CELL)
        client.execute(cwd=folder, env=environment, cleanup_kc=True)


def main():
    known = {path.stem: path for path in sorted(HERE.glob("*.ipynb"))}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; default all")
    parser.add_argument("--save", type=Path, help="write the executed notebooks to this folder")
    options = parser.parse_args()
    names = [Path(name).stem for name in options.names] or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"no notebook {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    if options.save and options.save.resolve() == HERE:
        parser.error("--save would overwrite the notebooks; choose another folder")
    failed = []
    for name in names:
        notebook, started = nbformat.read(known[name], as_version=4), time.perf_counter()
        try:
            execute(notebook)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(f"{name}: failed\n{error}", file=sys.stderr, flush=True)
            failed.append(name)
        else:
            print(f"{name}: passed in {time.perf_counter() - started:.0f} s", flush=True)
        if options.save:
            options.save.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, options.save / known[name].name)
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
