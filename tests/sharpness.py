"""A bound that says nothing is always sound. So a test that checks bounds fails unless one of them was sharp.

The helpers here note each bound that the running test checks, and `conftest.py` looks at the notes when it ends.
"""

NOTES = []
NARROW = 0.25


def note(is_sharp):
    NOTES.append(bool(is_sharp))


def encloses(interval, *values, slack=0.0, narrow=NARROW):
    """An interval is sharp if it is at most `narrow` wider than the values."""
    lower, upper = interval
    note(float(upper - lower) <= max(values) - min(values) + narrow)
    return all(lower - slack <= value <= upper + slack for value in values)


def covers(bound, error, slack=0.0, factor=30):
    """A bound on an error is sharp if there is an error, and the bound is at most `factor` times as large."""
    note(10 * slack < bound <= factor * error)
    return error <= bound + slack
