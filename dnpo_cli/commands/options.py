"""The options that several commands share."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from dnpo_cli.config.methods import METHODS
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
plot = click.option("--plot", type=FILE, metavar="FILE", help="Draw the bounds, as PNG, SVG or PDF.")
sweeps = click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="NAME=VALUES",
    help="Repeat the table for each value of a parameter, as in g=0.5:2:0.25. Repeatable.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
resume = click.option("--resume", is_flag=True, help="Keep the rows already in the output file; compute the rest.")
width = click.option("--width", type=float, metavar="W", help="Refine each row until its interval is this narrow.")
time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="The time to spend on each row.")
proofs = click.option("--proofs", type=FILE, metavar="DIR", help="Write a proof file for each row, for dnpo verify.")


def method(default: str) -> Callable[[Any], Any]:
    methods = "; ".join(f"{name}: {summary}" for name, summary in METHODS.items())
    return click.option(
        "--method", type=click.Choice(METHODS, case_sensitive=False), help=f"{methods}. Default: {default}."
    )


class Command(click.Command):
    """Warns of an option that is given twice. Click keeps the last value and says nothing."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                name, last = option.opts[-1], values[str(option.name)]
                advice = "for several times write --tau 0.1,0.2" if name == "--tau" else "give it once"
                logging.getLogger("dnpo").warning(
                    "%s is given %d times, and only %s counts; %s", name, count, last, advice
                )
        return super().parse_args(ctx, args)


def table_path(path: Path | None) -> Path | None:
    """Return None for `-`, which is standard output."""
    from dnpo_cli.output.table import warn_of_other_format

    if path is None or str(path) == "-":
        return None
    warn_of_other_format(path)
    return path


@contextmanager
def naming(option: str) -> Iterator[None]:
    """Put the option's name before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
