"""Runs the Python blocks of each page in order, in a new process and an empty folder."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def passes(page):
    code = "\n".join(BLOCK.findall(page.read_text(encoding="utf-8")))
    if not code:
        return True
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        run = subprocess.run(
            [sys.executable, "-c", code],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
    print(f"{page.name}: {'ok' if run.returncode == 0 else run.stderr}", flush=True)
    return run.returncode == 0


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]] or [
        DOCS.parent / "README.md",
        *sorted(DOCS.glob("*.md")),
    ]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(0 if all(list(pool.map(passes, pages))) else 1)
