"""The `icheck` command, and its exit statuses for errors."""

import atexit
import gc
import io
import sys
import traceback
from typing import Annotated

import typer

from icheck._cli import checks
from icheck._cli.init import init
from icheck._cli.simulate import simulate
from icheck._errors import InputError
from icheck._version import VERSION

_BAD_INPUT, _OUR_BUG = 2, 4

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


def main() -> None:
    # The libraries make many lasting objects. Sweeping them, on the way and at exit, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no Δ
    try:
        app(prog_name="icheck")
    except (InputError, MemoryError) as error:
        from icheck._report.formatting import printable

        message = str(error) if isinstance(error, InputError) else "out of memory. Use fewer --workers."
        typer.echo(f"icheck: error: {printable(message)}", err=True)
        sys.exit(_BAD_INPUT)
    except Exception:  # Python's own status for this would be 1, which means "fail"
        traceback.print_exc()
        typer.echo("icheck: this is a bug in icheck, not a verdict. Please report the lines above.", err=True)
        sys.exit(_OUR_BUG)
