"""The commands under one name."""

from typing import Annotated, Any

import typer

from icheck._cli import checks
from icheck._cli.ending import BAD_INPUT, Ending
from icheck._cli.init import init
from icheck._cli.simulate import simulate
from icheck._report.formatting import printable
from icheck._version import VERSION

# Some releases of typer use click's class, and others their own.
_USAGE_ERROR: Any = typer.BadParameter.__base__

# Without markup, since the help names TOML tables in square brackets.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (checks.validate, checks.compare, simulate, checks.reduce, init):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"icheck {VERSION}")
        raise typer.Exit


@app.callback()
def _icheck(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Check the accuracy of a time-dependent particle simulation from its output.

    Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive, 4 a bug in icheck.
    """


def run() -> Ending:
    """Run the command in `sys.argv`."""
    try:
        ending = app(prog_name="icheck", standalone_mode=False)
    except _USAGE_ERROR as error:
        error.message = "\n".join(map(printable, error.message.split("\n")))
        error.show()
        return Ending(BAD_INPUT, error.format_message())
    return ending if isinstance(ending, Ending) else Ending(ending or 0)
