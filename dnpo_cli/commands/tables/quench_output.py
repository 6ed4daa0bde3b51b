"""Where the rows of a quench go: its table, its proofs and its plot."""

import logging
import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NoReturn

import click

from dnpo_cli.commands.options import table_path
from dnpo_cli.commands.tables.delivery import Delivery, delivery, is_file
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
from dnpo_cli.config.settings import Goal
from dnpo_cli.errors import InputError
from dnpo_cli.output.bands import bands_of_cells
from dnpo_cli.output.journal import JournalFile
from dnpo_cli.output.plot import check_plot_path, draw
from dnpo_cli.output.proof_file import ProofFolder
from dnpo_cli.output.table import COLUMNS, Table, columns_of, line_of, point_cells
from dnpo_cli.output.table_store import TableStore
from dnpo_cli.runs.rows import MissingRow, Outcome, Row, RowKey, Status
from dnpo_cli.runs.sweep import Sweep

log = logging.getLogger("dnpo")
_STATUS, _WIDTH = COLUMNS.index("status"), COLUMNS.index("width")


class QuenchOutput:
    """Creating it checks every path, so that nothing is solved for a file that cannot be written."""

    def __init__(
        self,
        swept: SweptConfigs,
        width: float | None,
        output: Path | None,
        resume: bool,
        header: bool,
        plot: Path | None,
        proofs: Path | None,
    ) -> None:
        """`width` is that of the flag."""
        self._swept, self._width, self._header, self._plot = swept, width, header, plot
        self._axis, self._columns = swept.first.axis, columns_of(swept)
        self._output = output = table_path(output)
        if plot is not None:
            check_plot_path(plot, swept.first.inputs)
            if output is not None and plot.resolve() == output.resolve():
                raise InputError(f"{plot}: the table and the plot need different files")
        self._store = TableStore(output, swept, header) if output and is_file(output) else None
        if resume:
            if self._store is None:
                raise InputError("--resume needs a file to resume; name it with -o")
            self._store.resume()
        self._journal = None
        if self._store is not None and swept.first.family is not None:
            self._journal = JournalFile(self._store.path, swept.first.inputs, resume)
        self._proofs = None if proofs is None else ProofFolder(proofs, swept)

    def _is_short(self, cells: list[str]) -> bool:
        config = self._swept.configs.get(tuple(map(Decimal, point_cells(self._swept, cells))), self._swept.first)
        if (width := self._width or config.goal.width) is None:
            return False
        if config.family is not None and config.family.uncertain:  # its width is that beyond its true range
            return cells[_STATUS] == Status.LOOSE
        return float(cells[_WIDTH] or 0) > width

    def kept_keys(self) -> set[RowKey]:
        """Return the resumed rows that are done: narrow enough, and with a proof if proofs are asked for.

        A range does not say what width it was made for, so it is put together again from its members.
        """
        if (family := self._swept.first.family) is not None and family.uncertain:
            return set()
        return {
            key
            for key, cells in (self._store.cells if self._store else {}).items()
            if not self._is_short(cells) and (self._proofs is None or self._proofs.has(key))
        }

    def deliver(self, sweep: Sweep) -> bool:
        """Run the sweep, and say whether every row is all that was asked for."""
        with delivery(self._output, sweep.keys, self._columns, self._header, self._file_table) as target:
            sweep.run(partial(self._take, target), target.show)
        rows = target.table.rows()
        if self._plot is not None and (bands := bands_of_cells(self._columns, rows)):
            config = self._swept.first
            formulas = {row.label for row in config.compounds if row.claim_keys()["kind"] == "derived"}
            for band in (band for band in bands if band.observable in formulas - set(config.leading_labels)):
                band.is_formula = True
            draw(bands, self._plot, config.profiles, config.profile_titles, config.quench.lattice)
        statuses = [cells[_STATUS] for cells in rows]
        if Status.INFEASIBLE in statuses:
            click.echo("error: it is proved that no initial state meets the conditions", err=True)
        if loose := statuses.count(Status.LOOSE):
            has_width = self._width or self._swept.first.goal.width
            shortfall = "wider than asked for" if has_width else "more time or a higher level may narrow them"
            log.warning("%d of %d rows are loose: proved, but %s", loose, len(rows), shortfall)
        return not (target.missing or any(map(self._is_short, rows)) or Status.INFEASIBLE in statuses)

    def run(self, flags: Goal, jobs: int | None, scheduler: str | None = None) -> NoReturn:
        """Compute and deliver the rows that are missing, and leave with the exit status."""
        keep_proofs, done = self._proofs is not None, self.kept_keys()
        sweep = Sweep(
            self._swept,
            flags,
            jobs=jobs,
            scheduler=scheduler,
            keep_proofs=keep_proofs,
            skip=done,
            journal=self._journal,
        )
        try:
            sys.exit(0 if self.deliver(sweep) else 1)
        except KeyboardInterrupt as interruption:
            interruption.add_note(self.resume_advice())
            raise

    def resume_advice(self) -> str:
        if self._store is None:
            return "with -o FILE, finished rows are kept, and --resume computes only the rest"
        return f"to keep the finished rows in {self._output} and compute the rest, run it again with --resume"

    def _file_table(self, _: Path) -> Table:
        assert self._store is not None
        return self._store

    def _take(self, target: Delivery, point: Point, outcomes: Sequence[Outcome]) -> None:
        setting = self._swept.describe(point)
        for outcome in outcomes:
            if isinstance(outcome, MissingRow):
                target.lose((outcome.tau, outcome.observable, *point), f"{setting and f'with {setting}: '}{outcome}")
        if rows := [outcome for outcome in outcomes if isinstance(outcome, Row)]:
            target.add([line_of(row, point, self._axis) for row in rows])
        if self._proofs is not None:
            self._proofs.write(point, rows)
