"""What all pictures share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dnpo_cli.output.bands import Mark
from dnpo_cli.output.files import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""
EXCLUDED_COLOUR = "#E00000"


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Any, path: Path) -> None:
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix.lower().lstrip("."), dpi=200)


def axis_title(axis: str) -> str:
    return {"tau": r"time $\tau$", "omega": r"frequency $\omega$"}.get(axis, axis.replace("$", ""))


def draw_intervals(axes: Any, points: Iterable[tuple[float, float, float]], colour: str) -> Any:
    """Each point is x, lower and upper. Return the handle for a legend."""
    places, lowers, uppers = zip(*points, strict=True)
    widths = [[0.0] * len(places), [max(0.0, high - low) for low, high in zip(lowers, uppers, strict=True)]]
    return axes.errorbar(places, lowers, widths, fmt="none", color=colour, capsize=4, zorder=3)


def draw_standard_errors(axes: Any, marks: Sequence[Mark], colour: str) -> dict[str, Any]:
    """They are thin dotted bars without caps, unlike anything proved. Return the handle for a legend, by its label."""
    if not marks:
        return {}
    places, values, errors, _ = zip(*marks, strict=True)
    bars = axes.errorbar(places, values, errors, fmt="none", color=colour, elinewidth=1, alpha=0.7, zorder=2)
    bars.lines[2][0].set_linestyle(":")
    return {"standard error (not proved)": bars}


def draw_marks(axes: Any, marks: Sequence[Mark]) -> dict[str, Any]:
    """Return the handles for a legend, by their labels."""
    handles = {}
    for label, is_excluded, shape, colour in (
        ("samples", False, "o", "black"),
        ("excluded", True, "X", EXCLUDED_COLOUR),
    ):
        if own := [mark for mark in marks if mark.is_excluded == is_excluded]:
            places, values, errors, _ = zip(*own, strict=True)
            bars = errors if any(errors) else None
            handles[label] = axes.errorbar(
                places, values, bars, fmt=shape, color=colour, markersize=4 + 2 * is_excluded, zorder=4
            )
    return handles
