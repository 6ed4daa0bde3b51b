"""Writing files so that none is ever half there."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4

from dnpo_cli.errors import InputError


def is_stream(path: Path) -> bool:
    """Say whether the path is a pipe or a device, which can be written to but not replaced. `-` is standard output."""
    if str(path) == "-" or str(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: Path, inputs: tuple[Path, ...] = ()) -> None:
    """Raise an `InputError` now if `replacing(path)` would fail later, or would destroy an input."""
    try:
        if is_stream(path):
            return
        if path.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: the output would overwrite an input; choose another name")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot write it: it is read-only")
        with tempfile.TemporaryFile(dir=path.resolve().parent):
            pass
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream whose content takes the place of `path` in one step, and only if all goes well."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if is_stream(path):
        with open(path, "ab") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".dnpo-{uuid4().hex[:12]}.tmp")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
