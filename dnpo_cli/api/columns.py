"""Rows as arrays, for NumPy, pandas and Matplotlib."""

from collections.abc import Iterable

import numpy as np

from dnpo_cli.output.table import COLUMNS, SPECTRUM_COLUMNS, STDERR
from dnpo_cli.runs.rows import Row, SpectrumRow

NUMBERS = {"tau", "omega", "lower", "upper", "width", "k_sigma", "k_t"}
SITE_COLUMNS = ("site_x", "site_y", "site_z")


def columns(rows: Iterable[Row] | Iterable[SpectrumRow]) -> dict[str, np.ndarray]:
    """Return the columns of the table by name, swept parameters and `stderr` too, then the coordinates of a profile.

    Numbers are floats, and NaN where the table has none. Texts are strings, and empty where it has none.
    """
    listed = list(rows)
    names = SPECTRUM_COLUMNS if listed and isinstance(listed[0], SpectrumRow) else COLUMNS
    table = {}
    for name in names:
        cells = [getattr(row, name) for row in listed]
        table[name] = np.array(cells, float) if name in NUMBERS else np.array([cell or "" for cell in cells], str)
    for name in dict.fromkeys(name for row in listed for name in row.swept):
        table[name] = np.array([row.swept.get(name) for row in listed], float)
    if listed and hasattr(listed[0], STDERR):
        table[STDERR] = np.array([getattr(row, STDERR) for row in listed], float)
    for axis, name in enumerate(SITE_COLUMNS[: max((len(row.site) for row in listed), default=0)]):
        table.setdefault(name, np.array([row.site[axis] if row.site else None for row in listed], float))
    return table
