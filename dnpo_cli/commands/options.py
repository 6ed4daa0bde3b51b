"""The options that several commands share."""

from pathlib import Path

import click

FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

output = click.option("-o", "--output", type=FILE, metavar="FILE", help="Write the CSV here and show a table.")
tau = click.option("--tau", metavar="TIMES", help="The times: 0.5, or 0.1,0.2, or start:stop:step as in 0:2:0.1.")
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
