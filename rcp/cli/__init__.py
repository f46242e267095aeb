"""The `rcp` command. Each subcommand parses, calls and prints."""

import io
import sys
from typing import Any

import click

from rcp._errors import InputError
from rcp._version import __version__
from rcp.cli.experiments import generate, init, simulate
from rcp.cli.fit import fit, transform
from rcp.cli.inspect import inspect
from rcp.cli.plot import plot
from rcp.cli.rank import rank


class _Mistake(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns a user's mistake, in any subcommand, into one plain message."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A label must not stop a command whose output goes to a file in a narrow code page.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Mistake(str(error)) from None
        except MemoryError as error:
            raise _Mistake(f"not enough memory for data of this size. {error}".strip()) from None
        except BrokenPipeError:
            raise  # click ends quietly when output is piped to `head`
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise _Mistake(f"{place}{error.strerror or error}") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rcp")
def main() -> None:
    """Registered CP: factorise channel × time × sample data whose peaks drift in time."""


main.add_command(inspect)
main.add_command(rank)
main.add_command(fit)
main.add_command(transform)
main.add_command(init)
main.add_command(simulate)
main.add_command(generate)
main.add_command(plot)
