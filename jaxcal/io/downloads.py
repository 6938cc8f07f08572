"""Gets public data sets from their publishers, and writes run files for them."""

import csv
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from importlib import resources
from itertools import count
from pathlib import Path
from typing import NamedTuple

from jaxcal.errors import InputError, InputWarning, suggestion
from jaxcal.formats import files
from jaxcal.io.outputs.atomic import replacing, require_replaceable

DATASETS = {
    "edges-2015": "EDGES low band: the 2015 laboratory calibration and the averaged sky",
    "edges3-2022": "EDGES-3: an in-field calibration, 50 to 190 MHz",
    "reach": "REACH: twelve calibrators and the antenna, in the field in 2023",
    "leda-255a": "LEDA: fourteen calibrators in 27 minutes, on a receiver that drifted",
    "sky": "A simulated beam of the EDGES low-band antenna, with no run file",
    "globalemu": "A trained emulator of the 21-cm signal, with no run file",
    "formats": "Examples of Touchstone, .acq and loss files, with no run file",
}
DEFAULT_URL = "https://raw.githubusercontent.com"
URL_VARIABLE = "JAXCAL_DATA_URL"
_TIMEOUT_SECONDS = 30


class DownloadError(OSError):
    """A file could not be downloaded intact. The message names the cause."""


class RemoteFile(NamedTuple):
    """A file's name in its data set, its path below the base URL, and its hash."""

    name: str
    path: str
    sha256: str


def remote_files(name: str) -> list[RemoteFile]:
    """The published files of a data set. Each path is repository/commit/path."""
    if name not in DATASETS:
        raise InputError(f"there is no data set {name!r}; {suggestion(name, DATASETS)}")
    table = resources.files("jaxcal.io").joinpath("datasets", "sources.csv").read_text("utf-8")
    return [
        RemoteFile(
            row["file"].removeprefix(f"{name}/"),
            f"{row['repository']}/{row['commit']}/{row['path']}",
            row["sha256"],
        )
        for row in csv.DictReader(table.splitlines())
        if row["file"].startswith(f"{name}/")
    ]


def download(name: str, folder: str | Path, *, base_url: str | None = None) -> list[Path]:
    """Put a data set and its run files in `folder`, and return the run files' paths.

    Files that are there already are not downloaded again, so a second call completes an
    interrupted one. Nothing is lost: an edited run file stays as it is, and a data file that
    differs from the published one is renamed. `base_url`, or else the environment variable
    JAXCAL_DATA_URL, names a mirror that serves repository/commit/path.
    """
    folder, wanted, shipped = Path(folder), remote_files(name), dict(_shipped_files(name))
    base_url = (base_url or os.environ.get(URL_VARIABLE) or DEFAULT_URL).rstrip("/")
    if not base_url.lower().startswith(("http://", "https://")):
        raise InputError(f"the base URL ({URL_VARIABLE}) must be http(s)://…, not {base_url!r}")
    missing = [file for file in wanted if not _is_intact(folder / file.name, file.sha256)]
    for file_name in (file.name for file in missing):
        require_replaceable(folder / file_name, force=True)
    for file in missing:
        _download_file(f"{base_url}/{file.path}", file.sha256, folder / file.name)
    for file_name, content in shipped.items():
        _write_unless_edited(folder / file_name, content)
    return [folder / file_name for file_name in shipped if file_name.endswith(".toml")]


def _shipped_files(name: str) -> Iterator[tuple[str, bytes]]:
    shipped = resources.files("jaxcal.io").joinpath("datasets", name)
    if shipped.is_dir():
        for file in sorted(shipped.iterdir(), key=lambda file: file.name):
            yield file.name, file.read_bytes()


def _is_intact(path: Path, sha256: str) -> bool:
    return os.path.isfile(path) and files.sha256(path) == sha256


def _download_file(url: str, sha256: str, path: Path) -> None:
    import pooch
    import requests

    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16)
    # Left to itself, pooch would overwrite a file whose hash differs.
    with tempfile.TemporaryDirectory() as scratch:
        try:
            got = pooch.retrieve(url, f"sha256:{sha256}", path.name, scratch, downloader=downloader)
        except requests.RequestException as error:
            raise DownloadError(
                f"cannot download {path.name} from {url}: {_cause(error)}. Files that are complete "
                f"are kept, so run this again to continue, or set {URL_VARIABLE} to a mirror"
            ) from error
        except ValueError as error:
            raise DownloadError(
                f"{path.name} from {url} does not have the published SHA-256 hash, so it was "
                "discarded; a proxy or a login page may have answered in the server's place"
            ) from error
        path.parent.mkdir(parents=True, exist_ok=True)
        _set_aside(path)
        with replacing(path) as draft:
            shutil.copyfile(got, draft)


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.SSLError):
        return f"the secure connection failed ({error})"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "there is no network connection, or the server cannot be reached"
    return f"the transfer failed ({error})"


def _set_aside(path: Path) -> None:
    if not path.exists():
        return
    names = (path.with_name(f"{path.name}.old{number}") for number in count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    warnings.warn(
        f"{path} differed from the published file and was replaced; it is kept as {kept.name}",
        InputWarning,
        stacklevel=4,
    )


def _write_unless_edited(path: Path, content: bytes) -> None:
    if not path.is_file():
        require_replaceable(path, force=False)
        with replacing(path) as draft:
            draft.write_bytes(content)
    elif path.read_bytes() != content:
        warnings.warn(
            f"{path} has been edited, so it was left as it is; delete it to get the original",
            InputWarning,
            stacklevel=3,
        )
