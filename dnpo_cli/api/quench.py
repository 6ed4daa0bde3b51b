"""The commands `quench` and `spectrum` as functions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dnpo_cli import InputError, parse_config
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs, swept_configs
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.config.spectrum import spectrum_config
from dnpo_cli.errors import RunFailed
from dnpo_cli.language.spin_names import sites_in_text
from dnpo_cli.output.proof_file import ProofFolder
from dnpo_cli.output.table import COLUMNS, SPECTRUM_COLUMNS
from dnpo_cli.runs.rows import MeanRow, MeanSpectrumRow, MissingRow, Outcome, Row, RowKey, SpectrumRow
from dnpo_cli.runs.sweep import Sweep


class IncompleteRun(RunFailed):
    """Some rows could not be computed. `rows` holds the others."""

    def __init__(self, rows: list[Row], missing: list[MissingRow]) -> None:
        super().__init__("; ".join(map(str, missing)))
        self.rows = rows
        self.missing = missing


def run_quench(
    config: QuenchConfig | Mapping[str, Any],
    *,
    method: str | None = None,
    width: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    sweep: Mapping[str, Any] | None = None,
    proofs: str | Path | None = None,
    keep_proofs: bool = False,
    skip: Collection[RowKey] = (),
) -> list[Row]:
    """Return every row of the table, in order, but those whose (tau, label) is in `skip`.

    The arguments act as the flags of their names, and so win over the config's keys. `sweep` maps parameters to their
    values: a number, a list, an array or the text of the flag.
    """
    config = config if isinstance(config, QuenchConfig) else parse_config(config)
    swept = _swept(config, sweep, COLUMNS, None, replace)
    return _rows(swept, Goal().overridden(method, width, time_limit), jobs, scheduler, proofs, keep_proofs, skip)


def run_spectrum(
    config: QuenchConfig | Mapping[str, Any],
    omega: Any,
    broadening: Any,
    *,
    lines: str = "gaussian",
    method: str | None = None,
    width: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    sweep: Mapping[str, Any] | None = None,
    proofs: str | Path | None = None,
) -> list[SpectrumRow]:
    """Return the spectrum of each correlator at each frequency. The arguments act as the flags of `dnpo spectrum`.

    `omega` may also be a number, or a list or an array of them. The times of the config are not used.
    """
    config = config if isinstance(config, QuenchConfig) else parse_config(config, tau=0)
    flags = Goal().overridden(method, width, time_limit)
    finish = partial(spectrum_config, omega=omega, broadening=broadening, width=flags.width, lines=lines)
    rows = _rows(_swept(config, sweep, (*SPECTRUM_COLUMNS, "tau"), "0", finish), flags, jobs, None, proofs)
    return [_in_spectrum(row).placed(row.swept, row.site) for row in rows]


def _in_spectrum(row: Row) -> SpectrumRow:
    cells = row.tau, row.observable, row.lower, row.upper, row.width, row.status
    return MeanSpectrumRow(*cells, row.stderr) if isinstance(row, MeanRow) else SpectrumRow(*cells)


def _swept(
    config: QuenchConfig,
    sweep: Mapping[str, Any] | None,
    columns: Collection[str],
    tau: str | None,
    finish: Callable[[QuenchConfig], QuenchConfig],
) -> SweptConfigs:
    if sweep is not None and not isinstance(sweep, Mapping):
        raise InputError('sweep maps parameters to their values, as in {"g": [0, 1]}')
    if not sweep:
        return SweptConfigs.single(finish(config))
    given = [(f"sweep[{name!r}]", str(name), values) for name, values in sweep.items()]
    return swept_configs(Document(config.name, config.tree), given, columns, tau, finish)


def _rows(
    swept: SweptConfigs,
    flags: Goal,
    jobs: int | None,
    scheduler: str | None,
    proofs: str | Path | None,
    keep_proofs: bool = False,
    skip: Collection[RowKey] = (),
) -> list[Row]:
    folder = None if proofs is None else ProofFolder(Path(proofs), swept)
    sweep = Sweep(swept, flags, jobs=jobs, scheduler=scheduler, keep_proofs=keep_proofs or bool(folder), skip=skip)
    labels = {label for config in swept.configs.values() for profile in config.profiles for label in profile}
    sites = {label: sites_in_text(label)[0] for label in labels}
    finished: dict[RowKey, Row] = {}
    missing: list[MissingRow] = []

    def take(point: Point, outcomes: Sequence[Outcome]) -> None:
        rows, values = (
            [row for row in outcomes if isinstance(row, Row)],
            dict(zip(swept.names, map(float, point), strict=True)),
        )
        finished.update(
            {(row.tau, row.observable, *point): row.placed(values, sites.get(row.observable, ())) for row in rows}
        )
        missing.extend(row for row in outcomes if isinstance(row, MissingRow))
        if folder is not None:
            folder.write(point, rows)

    sweep.run(take)
    rows = [finished[key] for key in sweep.keys if key in finished]
    if missing:
        raise IncompleteRun(rows, missing)
    return rows
