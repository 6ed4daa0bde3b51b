"""Spectra from Python."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dnpo_cli.config.quench.load import parse_config
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.config.spectrum import spectrum_config
from dnpo_cli.runs.rows import SpectrumRow
from dnpo_cli.runs.sweep import run_quench


def run_spectrum(
    config: QuenchConfig | Mapping[str, Any],
    omega: Any,
    broadening: Any,
    *,
    method: str | None = None,
    width: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
) -> list[SpectrumRow]:
    """Return the spectrum of each correlator at each frequency. The arguments act as the flags of `dnpo spectrum`.

    `omega` may also be a number, or a list or an array of them. The times of the config are not used.
    """
    config = config if isinstance(config, QuenchConfig) else parse_config(config, tau=0)
    sampled = spectrum_config(config, omega, broadening, Goal().overridden(method, width, time_limit).width)
    rows = run_quench(sampled, method=method, width=width, time_limit=time_limit, jobs=jobs)
    return [SpectrumRow(row.tau, row.observable, row.lower, row.upper, row.width, row.status) for row in rows]
