"""dnpo example"""

import click

from dnpo_cli.config.examples import example_text, shipped, summary


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the shipped configs, or print one.

    \b
    Example:
      dnpo example
      dnpo example table1 > q.yaml
    """
    if name is not None:
        click.echo(example_text(name), nl=False)
        return
    examples = shipped()
    for stem, path in examples.items():
        click.echo(f"{stem:{max(map(len, examples))}}  {summary(path)}")
