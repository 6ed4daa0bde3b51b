"""What shots give, beside what is proved."""

from pathlib import Path

from dnpo_cli.output.bands import Mark, bands_of
from dnpo_cli.output.comparison import label_of, side_of
from dnpo_cli.output.figure import COLOURS, EXCLUDED_COLOUR, new_figure, save
from dnpo_cli.output.plot import draw
from dnpo_cli.output.shots.verdicts import Report, ShotTable, TestedRow

MOST_LABELS = 40


def draw_shots(table: ShotTable, report: Report, confidence: str, path: Path) -> None:
    """Shots from several times or swept values are marks on the curves of their rows."""
    if len({tuple(map(row.record.cells.get, table.columns)) for row in report.rows}) == 1:
        _draw_side_by_side(report.rows, confidence, path)
        return
    marks = {
        row.place: [Mark(0, (row.least + row.most) / 2, (row.most - row.least) / 2, bool(row.gap))]
        for row in report.rows
    }
    draw([band for band in bands_of(table.records, marks) if band.marks], path)


def _draw_side_by_side(rows: list[TestedRow], confidence: str, path: Path) -> None:
    figure = new_figure(7.5, 4.2)
    axes, places = figure.subplots(), range(len(rows))
    lowers, uppers = ([float(side_of(row.record, side)) for row in rows] for side in ("lower", "upper"))
    heights = [upper - lower for lower, upper in zip(lowers, uppers, strict=True)]
    axes.bar(places, heights, 0.7, lowers, color=COLOURS[5], edgecolor=COLOURS[0], label="proved")
    for is_excluded, colour, name in ((False, "black", "agree"), (True, EXCLUDED_COLOUR, "exclude it")):
        if chosen := [(place, row) for place, row in enumerate(rows) if bool(row.gap) == is_excluded]:
            errors = [[row.mean - row.least for _, row in chosen], [row.most - row.mean for _, row in chosen]]
            points = [place for place, _ in chosen], [row.mean for _, row in chosen]
            axes.errorbar(*points, errors, fmt="o", color=colour, markersize=4, capsize=3, label=f"shots that {name}")
    shown = places[:: 1 + len(rows) // MOST_LABELS]
    labels = [label_of(rows[place].record)[:24] for place in shown]
    axes.set_xticks(shown, labels, rotation=45, ha="right", rotation_mode="anchor", parse_math=False)
    axes.use_sticky_edges = False
    axes.set_ylabel("value")
    axes.set_title(f"τ = {rows[0].record.cells['tau']}: {rows[0].shots:,} shots, confidence {confidence}", fontsize=10)
    axes.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid(alpha=0.25, axis="y")
    save(figure, path)
