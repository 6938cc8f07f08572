"""Keeps two processes from writing in one folder at once.

The lock is the operating system's, so it ends with its process. It is on the folder itself, or
where that cannot be done, as on NFS and Windows, on a hidden file whose mere presence stops nobody.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.io.outputs.atomic import require_writable

_LOCK_FILE = ".jaxcal.lock"
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder, or refuse one in use. A folder made for this, and left empty, is removed."""
    require_writable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = _lock(folder, os.O_RDONLY, folder)
    if descriptor is None:
        descriptor = _lock(folder / _LOCK_FILE, os.O_RDWR | os.O_CREAT, folder)
    try:
        yield
    finally:
        # Removed while still held, or it could be another's by then.
        with suppress(OSError):
            (folder / _LOCK_FILE).unlink(missing_ok=True)
            for path in made:
                path.rmdir()
        if descriptor is not None:
            os.close(descriptor)


def _lock(path: Path, mode: int, folder: Path) -> int | None:
    """The descriptor that holds the lock. None if this has no locks, which must not stop a fit."""
    try:
        descriptor = os.open(path, mode, 0o666)
    except OSError:
        return None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if error.errno not in _HELD:
            return None
        raise InputError(
            f"{folder} is in use by another run of jaxcal; wait for it to end, "
            "or choose another folder"
        ) from None
    return descriptor
