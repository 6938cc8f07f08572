"""The hardware and versions behind a figure, and the peer's environment."""

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from speed_parts.processes import Failed

PEER_PACKAGES = ("edges-analysis==8.5.1", "nautilus-sampler", "dynesty")


def cores():
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def versions(*packages):
    listed = [f"{name} {metadata.version(name)}" for name in packages]
    return ", ".join([f"Python {platform.python_version()}", *listed])


def describe():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{name[1] if name else platform.machine()}, {cores()} cores, {memory:.0f} GB, "
        f"{platform.system()}; {versions('jaxcal', 'jax', 'blackjax', 'numpy', 'scipy')}"
    )


def install_peer():
    """The Python of the peer's environment, which is made on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "jaxcal" / "benchmark-peer"
    python, receipt = folder / "bin" / "python", folder / "installed.txt"
    wanted = "\n".join(PEER_PACKAGES)
    if not (python.exists() and receipt.exists() and receipt.read_text() == wanted):
        print(f"Installing the peer in {folder}", file=sys.stderr, flush=True)
        try:
            subprocess.run([_python_312(), "-m", "venv", "--clear", folder], check=True)
            install = [python, "-m", "pip", "install", "--quiet", *PEER_PACKAGES]
            subprocess.run(install, check=True, stdout=sys.stderr)
        except subprocess.CalledProcessError as error:
            raise Failed(f"the peer could not be installed: {error}") from None
        receipt.write_text(wanted)
    return python


def _python_312():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for python in [shutil.which("python3.12"), *pyenv.glob("versions/3.12*/bin/python")]:
        # pyenv puts a python3.12 on PATH that fails unless that version is selected.
        if python and not subprocess.run([python, "-V"], capture_output=True).returncode:
            return python
    raise Failed("the peer needs python3.12, on PATH or under pyenv; or give --peer-python")
