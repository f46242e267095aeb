"""The `rcp` command. Each subcommand parses, calls and prints."""

import importlib
from typing import Any

import click

from rcp._errors import InputError
from rcp._version import __version__
from rcp.cli.console import accept_any_text, stopping_at_ctrl_c

# Each command's module in rcp.cli, which is imported only when it runs, and its line in the help.
COMMANDS = {
    "fit": ("fit", "Fit your data, and write peak areas, figures and a report."),
    "generate": ("experiments", "Write one simulated data set, with its truth."),
    "identify": ("identify", "Name a fit's compounds from a library of mass spectra."),
    "init": ("experiments", "Print a commented starter config."),
    "inspect": ("inspect", "Say what was read, and draw an overview for choosing a window."),
    "plot": ("plot", "Draw every experiment, or fitted model, at or below DIR."),
    "quantify": ("quantify", "Calibrate a fit with its standards, and write concentrations."),
    "rank": ("rank", "Compare ranks, and suggest the number of components."),
    "simulate": ("experiments", "Run the experiment in CONFIG and print a summary."),
    "transform": ("fit", "Quantify new samples with a fitted model."),
}


class _Mistake(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds a subcommand when it is needed, and turns a user's mistake into one plain message."""

    def main(self, *args: Any, **options: Any) -> Any:
        accept_any_text()
        return super().main(*args, **options)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in COMMANDS:
            return super().get_command(ctx, name)
        command: click.Command = getattr(
            importlib.import_module(f"rcp.cli.{COMMANDS[name][0]}"), name
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        click.Group(commands=self.commands).format_commands(ctx, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with stopping_at_ctrl_c():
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


@click.group(
    cls=_Commands,
    # Stand-ins, from which click lists the commands and suggests one for a typo.
    commands=[click.Command(name, short_help=line) for name, (_, line) in COMMANDS.items()],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="rcp")
def main() -> None:
    """Registered CP: factorise channel × time × sample data whose peaks drift in time."""
