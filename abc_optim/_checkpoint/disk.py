"""Locking a file and flushing it to the drive, on each operating system."""

import errno
import os
import sys
import warnings
import weakref
from io import FileIO

_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY}

_open_files: weakref.WeakSet[FileIO] = weakref.WeakSet()


def open_locked(path: str) -> FileIO:
    """Open a file for appending, or raise a ValueError if another run has locked it."""
    file = FileIO(path, "a+")
    try:
        _lock(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise ValueError(
                f"The checkpoint {path!r} is in use by another run. Wait for that run to end, or "
                "choose another path."
            ) from None
        warnings.warn(
            f"The file system cannot lock {path!r}, so make sure that no other run uses it.",
            RuntimeWarning,
            stacklevel=2,
        )
    _open_files.add(file)
    return file


def flush(descriptor: int) -> None:
    """Flush a file to the drive, or raise an OSError. Do nothing if the file system cannot."""
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":  # where fsync leaves the data in the drive's own cache
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def flush_directory(directory: str) -> None:
    """Flush a directory's list of files, or else a new file could vanish in a power cut."""
    try:
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError:  # Windows cannot open a directory; elsewhere it may be unreadable or renamed
        return
    try:
        flush(descriptor)
    finally:
        os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(2**40)  # a locked byte cannot be read, so take one far past the end
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited_files() -> None:
        # A forked worker shares the lock, and would keep it after its parent was killed.
        for file in list(_open_files):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)
