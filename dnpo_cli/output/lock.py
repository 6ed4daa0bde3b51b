"""Lets commands that share a file take turns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def turn_at(path: Path) -> Iterator[None]:
    """Wait until no other command is at `path`.

    The lock is the kernel's, so it ends with its process. Its file exists only during a turn, and one that a killed
    command left is taken over. Where there are no locks, the turn starts at once.
    """
    target = path.resolve()
    marker = target.with_name(f".{target.name[:200]}.lock")
    descriptor = _locked(marker)
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                marker.unlink()
            os.close(descriptor)


def _locked(marker: Path) -> int | None:
    try:
        import fcntl
    except ImportError:
        return None
    while True:
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        with suppress(FileNotFoundError):  # whoever held it before has removed that file
            if os.path.samestat(os.fstat(descriptor), marker.stat()):
                return descriptor
        os.close(descriptor)
