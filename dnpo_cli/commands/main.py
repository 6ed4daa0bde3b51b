"""The `dnpo` command, and the one place where errors become messages and exit statuses."""

import io
import logging
import os
import sys
from typing import Any, NoReturn

import click

from dnpo_cli.commands.compare import compare
from dnpo_cli.commands.example import example
from dnpo_cli.commands.export import export
from dnpo_cli.commands.extrapolate import extrapolate
from dnpo_cli.commands.import_program import import_program
from dnpo_cli.commands.inspect import inspect
from dnpo_cli.commands.plot import plot
from dnpo_cli.commands.quench import quench
from dnpo_cli.commands.solve import solve
from dnpo_cli.commands.spectrum import spectrum
from dnpo_cli.commands.stopping import stopped_by_signals
from dnpo_cli.commands.verify import verify
from dnpo_cli.errors import InputError, RunFailed


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"error: {message}", err=True)
    sys.exit(status)


class _Warnings(logging.Handler):
    """Looks standard error up each time, so that a progress bar can make room for the line."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """A sweep reads its config once for each point, and each warning is worth one line."""
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            print(f"warning: {message}", file=sys.stderr)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        log = logging.getLogger("dnpo")
        log.handlers, log.propagate = [_Warnings()], False
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A program reads what is piped, and dnpo's own files are UTF-8. A terminal shows what it can.
            sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
        try:
            with stopped_by_signals():
                return super().invoke(ctx)
        except InputError as error:
            _fail(str(error), 2)
        except RunFailed as error:
            _fail(str(error), 1)
        except KeyboardInterrupt as interruption:
            click.echo("; ".join(["interrupted", *getattr(interruption, "__notes__", ())]), err=True)
            sys.exit(130)
        except BrokenPipeError:  # the reader has seen enough, as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
            _fail(f"{error.filename or 'output'}: {error.strerror or error}", 1)
        except MemoryError:
            _fail("out of memory; try a lower level", 1)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="dnpo")
def main() -> None:
    """Proved lower and upper bounds on local observables after a quantum quench.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo quench q.yaml -o bounds.csv
    """


for command in (quench, spectrum, compare, solve, extrapolate, inspect, export, verify, plot, example, import_program):
    main.add_command(command)
