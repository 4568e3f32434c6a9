"""`icheck init`."""

from pathlib import Path
from typing import Annotated

import typer

from icheck._cli import options
from icheck._errors import InputError


def init(
    data: options.Data,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default model.toml beside the data."),
    ] = None,
    format: options.Format = None,
) -> None:
    """Say what the data holds and lacks, and write a model.toml to complete. It never overwrites one."""
    from icheck._api.inputs import stored_model
    from icheck._files import write_new
    from icheck._input.inventory import inventory
    from icheck._input.opening import open_data
    from icheck._report.formatting import printable
    from icheck._report.template import inventory_text, model_template, stored_model_text
    from icheck._sums.storage import is_reduced

    if is_reduced(Path(data)):
        raise InputError(f"{data}: this is a reduced series, which holds its model. Run init on the dumps.")
    dataset = open_data(data, format)
    found = inventory(dataset)
    typer.echo(inventory_text(dataset.label, found) + "\n")
    path = output or (dataset.folder or Path()) / "model.toml"
    if path.is_symlink() or path.exists():
        raise InputError(f"{path}: it exists, and is left as it is. To write another, give --output.")
    if stored := stored_model(dataset):
        write_new(path, stored_model_text(dataset.label, stored.to_dict()))
        typer.echo(
            printable(f"Wrote the data's stored model to {path}. It now counts for all data in that folder.")
        )
    else:
        write_new(path, model_template(dataset.label, found))
        typer.echo(printable(f"Wrote {path}. Complete it, then run `icheck validate`."))
