"""The errors that reach a user as a message, as opposed to faults of the program."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong or cannot be served. The message names the cause and, if known, the fix."""


class RunFailed(RuntimeError):
    """A valid run gave no result, for instance because its worker ran out of memory."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a clause that offers the known name nearest to `name`, or else lists them all."""
    by_lowercase = {candidate.lower(): candidate for candidate in known}
    near = get_close_matches(name.lower(), by_lowercase, n=1)
    if near:
        return f"did you mean '{by_lowercase[near[0]]}'?"
    return "expected one of " + ", ".join(list(by_lowercase.values())[:20])


def bytes_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e6:.0f} MB"


def duration_text(seconds: float) -> str:
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"
