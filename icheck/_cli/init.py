"""`icheck init`."""

import os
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
    """Say what the data holds and lacks, and write a model.toml to complete. It never overwrites one.

    If the run's folder has its deck, or DATA is one, that is written out as the model.
    """
    from icheck._api.models import stored_model
    from icheck._files import write_new
    from icheck._input.inventory import inventory
    from icheck._input.opening import open_data
    from icheck._report.formatting import printable
    from icheck._report.template import inventory_text, model_template, stored_model_text
    from icheck._sums.reduced_file import is_reduced

    if is_reduced(Path(data)):
        raise InputError(f"{data}: this is a reduced series, which holds its model. Run init on the dumps.")
    if deck := _deck_for(data, format):
        _write_deck(deck, output)
        return
    dataset = open_data(data, format)
    found = inventory(dataset)
    typer.echo(inventory_text(dataset.label, found) + "\n")
    path = _unused(output or (dataset.folder or Path()) / "model.toml")
    if stored := stored_model(dataset):
        write_new(path, stored_model_text(dataset.label, stored.to_dict()))
        typer.echo(
            printable(f"Wrote the data's stored model to {path}. It now counts for all data in that folder.")
        )
    else:
        write_new(path, model_template(dataset.label, found))
        typer.echo(printable(f"Wrote {path}. Complete it, then run `icheck validate`."))


def _unused(path: Path) -> Path:
    if path.is_symlink() or path.exists():
        raise InputError(f"{path}: it exists, and is left as it is. To write another, give --output.")
    return path


def _deck_for(data: str, format: str | None) -> Path | None:
    """The deck that `validate` would take."""
    from icheck._api.beam_data import named_path, run_folder
    from icheck._api.models import own_deck
    from icheck._input.opening import open_data
    from icheck._model.decks import deck_at

    try:
        dataset = open_data(data, format)
    except InputError:
        if folder := run_folder(data):
            return own_deck(folder)
        return path if (path := named_path(data)) and deck_at(path) else None
    if len(dataset.paths) == 1 and deck_at(dataset.paths[0]):
        return dataset.paths[0]
    return (
        own_deck(dataset.folder, dataset.paths) if dataset.folder and dataset.stored_model() is None else None
    )


def _write_deck(deck: Path, output: Path | None) -> None:
    from icheck._api.models import given_model
    from icheck._files import write_new
    from icheck._model.files import MAX_LENGTH
    from icheck._report.deck_template import deck_model_text, deck_reference_text, deck_summary
    from icheck._report.formatting import printable

    stated, beside = given_model(deck), deck.parent / "model.toml"
    path, model = output or beside, stated.model.to_dict()
    typer.echo(deck_summary(stated.source, model, stated.notes) + "\n")
    # A model file names its deck from its own folder, where another deck may have the same name.
    named = Path(os.path.relpath(deck.parent.resolve() / deck.name, path.parent.resolve())).as_posix()
    text = deck_model_text(named, model, stated.notes)
    if len(text.encode()) > MAX_LENGTH:
        write_new(_unused(path), deck_reference_text(named))
        typer.echo(printable(f"The model is too large to write out. Wrote {path}, which names the deck."))
        return
    write_new(_unused(path), text)
    if path.resolve() == beside.resolve():
        use = "It now counts in place of the deck, for all data in that folder."
    else:
        use = "To use it in place of the deck, give it with --model."
    typer.echo(printable(f"Wrote the deck's model to {path}. {use}"))
