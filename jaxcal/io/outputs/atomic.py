"""Writes files so that a reader sees the old one or the new one, and never a part of either."""

import errno
import glob
import io
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jaxcal.errors import InputError

# Other failures inside `replacing`, such as a download's, are not the disk's.
_DISK_FAULTS = {"ENOSPC", "EDQUOT", "EFBIG", "EIO", "EROFS", "EACCES", "EPERM", "ENOENT", "EISDIR"}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a hidden path to write to, which becomes `path` if the block ends normally."""
    given, path = path, path.resolve()
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield draft
        # Without this, a power cut could leave the new name on a file that is still empty.
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if errno.errorcode.get(error.errno or 0) not in _DISK_FAULTS:
            raise
        raise OSError(f"cannot write {given}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
    discard_drafts(path)


@contextmanager
def new_hdf5(path: Path) -> Iterator[Any]:
    """An HDF5 file that is built in memory, and written to `path` when the block ends.

    The HDF5 library cannot close a file once a write to it has failed, and crashes at exit.
    """
    import h5py

    image = io.BytesIO()
    # From HDF5 1.10 on, the file's own structure has checksums too.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        yield file
    path.write_bytes(image.getbuffer())


def discard_drafts(path: Path) -> None:
    """Remove what killed processes left while they were writing `path`."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with its line ends as they are."""
    with replacing(path) as draft:
        # A file name that is not valid Unicode reaches the text as lone surrogates.
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))


def require_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written in. Nothing is created."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write in {folder}: {nearest} is not a folder")
        with tempfile.TemporaryFile(dir=nearest):
            folder.exists()  # Raises if the name is too long.
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def require_vacant(folder: Path, names: Iterable[str], force: bool) -> None:
    """Refuse a folder where these files cannot go, or would replace others without `force`."""
    require_writable(folder)
    existing = [name for name in names if (folder / name).exists()]
    if existing and not force:
        raise InputError(
            f"{folder} already holds {', '.join(existing)}; "
            "use --force (force=True in Python) to replace them, or choose another folder"
        )
    for name in existing:
        require_replaceable(folder / name, force)


def require_replaceable(path: Path, force: bool) -> None:
    """Refuse a file that could not be written, or that exists and was not to be replaced."""
    require_writable(path.parent)
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it exists and is not an ordinary file")
    if path.exists() and not force:
        raise InputError(f"{path} already exists; use --force to replace it")
