"""The options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from dnpo_cli.errors import InputError

TIMES_HELP = "The times: 0.5, or 0.1,0.2, or start:stop:step as in 0:2:0.1."
FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

output = click.option("-o", "--output", type=FILE, metavar="FILE", help="Write the CSV here and show a table.")
tau = click.option("--tau", metavar="TIMES", help=TIMES_HELP)
overrides = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Replace a key, as in hierarchy.k_t=3. Repeatable."
)
solver = click.option("--solver", metavar="NAME", help="native (the default), qics, cvxopt, mosek or scs.")
jobs = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="At most this many workers. Default: as cores and memory allow.",
)
plot = click.option("--plot", type=FILE, metavar="FILE", help="Draw the bounds over tau, as PNG, SVG or PDF.")


def file_or_none(path: Path | None) -> Path | None:
    """Return None for `-`, which is standard output."""
    return None if str(path) == "-" else path


@contextmanager
def naming(option: str) -> Iterator[None]:
    """Put the option's name before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
