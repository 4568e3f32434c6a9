"""A Simulationarchive, written by the installed REBOUND."""

import tempfile
from pathlib import Path

from support.decks import Sample
from support.orbits import advancing, planets


def _archive(name=None):
    simulation = planets("whfast")
    if name:
        simulation.particles[1].name = name
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "archive.bin")
        for _ in advancing(simulation, end=1.0, dumps=2):
            simulation.save_to_file(str(path))
        return path.read_bytes()


SAMPLES = {
    "REBOUND archive": Sample(
        "archive.bin",
        _archive(),
        None,
        lambda code: [_archive(name=code)],
        dict.fromkeys(("size", "nesting", "repeats", "includes")),
    )
}
