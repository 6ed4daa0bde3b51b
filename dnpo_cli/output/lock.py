"""Lets commands that share a file take turns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

POLL_SECONDS = 0.005


@contextmanager
def turn_at(path: Path) -> Iterator[None]:
    """Wait until no other command is at `path`.

    The lock is the system's, so it ends with its process. Its file exists only during a turn: whoever locks a file that
    was removed meanwhile tries again. Where there are no locks, as on some network drives, the turn starts at once.
    """
    target = path.resolve()
    marker = target.with_name(f".{target.name[:200]}.lock")
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(marker).acquire(poll_interval=POLL_SECONDS))
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file; there the library does it afterwards
                marker.unlink()
