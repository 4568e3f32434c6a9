"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _output(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, metavar="FILE", rich_help_panel="Output")


Data = Annotated[str, typer.Argument(help="A file, a run's folder, or a quoted pattern.", metavar="DATA")]
ModelFile = Annotated[
    Path | None,
    typer.Option(
        "--model",
        metavar="FILE",
        help="A model file or a code's deck. By default model.toml beside the data, else the model stored in the "
        "data, else the deck in the run's folder.",
    ),
]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="The reader. By default found from the content."),
]
Tolerance = Annotated[
    float | None, typer.Option(help="The highest score that passes. By default the model's, else 1e-4.")
]
OdeTolerance = Annotated[
    float, typer.Option(help="The error allowed in each step of the auxiliary equation.")
]
Workers = Annotated[int, typer.Option(min=1, help="Local processes that share the frames and the replay.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A dask scheduler whose workers share the frames and the replay."),
]
Replay = Annotated[
    str,
    typer.Option(
        metavar="auto|always|never",
        help="When to follow the particles from dump to dump. auto: where interpolation cannot decide.",
    ),
]
ReplayBudget = Annotated[
    float | None,
    typer.Option(
        metavar="N", help="The force evaluations that replay may take. By default up to a minute's."
    ),
]
Json = Annotated[Path | None, _output("--json", "The report as JSON; - for standard output alone.")]
Csv = Annotated[Path | None, _output("--csv", "A row for each dump.")]
Plot = Annotated[Path | None, _output("--plot", "A figure: .png, .pdf or .svg.")]
Html = Annotated[Path | None, _output("--html", "A self-contained page.")]
Junit = Annotated[Path | None, _output("--junit", "JUnit XML, for a CI system.")]
