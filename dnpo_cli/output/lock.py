"""Lets commands that share a file take turns."""

from __future__ import annotations

import errno
import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

POLL_SECONDS = 0.005
LONGEST_TURN_SECONDS = 8.0
"""A turn takes well under a second. A marker that has not changed for this long was left by a command that died."""
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)

log = logging.getLogger("dnpo")


@cache
def _has_locks(folder: Path) -> bool:
    """Some file systems of clusters have none."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows has its own
        return True
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True


def _identity(marker: Path) -> tuple[int, int] | None:
    """No clock is compared with ours, as that of another machine may differ."""
    with suppress(OSError):
        return marker.stat().st_ino, marker.stat().st_mtime_ns
    return None


def _acquire(lock: BaseFileLock, marker: Path) -> None:
    has_told = False
    while True:
        before = _identity(marker)
        with suppress(Timeout):
            lock.acquire(timeout=LONGEST_TURN_SECONDS, poll_interval=POLL_SECONDS)
            return
        if isinstance(lock, SoftFileLock) and before == _identity(marker):
            log.warning("removed %s, which a command that was killed has left; this file system has no locks", marker)
            marker.unlink(missing_ok=True)
        elif not has_told:
            log.warning("waiting for another command, which holds %s", marker)
            has_told = True


@contextmanager
def turn_at(path: Path) -> Iterator[None]:
    """Wait until no other command is at `path`.

    The lock is the system's, so it ends with its process. Its file exists only during a turn: whoever locks a file that
    was removed meanwhile tries again. Where there are no locks, having made that file is the lock.
    """
    target = path.resolve()
    marker, has_locks = target.with_name(f".{target.name[:200]}.lock"), _has_locks(target.parent)
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            _acquire(lock := (FileLock if has_locks else SoftFileLock)(marker), marker)
            stack.callback(lock.release)
        try:
            yield
        finally:
            if has_locks:
                with suppress(OSError):  # Windows removes no open file; there the library does it afterwards
                    marker.unlink()
