"""What data holds, in words, and a model.toml for the user to complete."""

from collections.abc import Mapping
from typing import Any

from icheck._input.inventory import Inventory
from icheck._report.formatting import printable, toml_lines, toml_value

_VARIABLES = {"t": "time", "s": "path length s", "step": "step numbers"}
_FIELD = """\
# The external field: keep one of the next three tables, or none for free motion.
# [focusing]                # acceleration = -k(t) x
{focusing}

# [[lattice]]               # hard-edge elements from t = 0, repeated; one such table for each
# name = "qf"
# length = 0.15
# x = 22.0
# y = -22.0

# [potential]               # the energy of one particle, in x y z t m q
# energy = "0.5*m*k0*x**2"

# [force]                   # on one particle, in x y z vx vy vz t m q type; it needs no potential
# x = "0.1*y"

# [friction]                # acceleration = -rate v
# rate = "0.1"

# [magnetic]                # a uniform field: any of x, y and z
# z = "1.0"

# [frame]                   # if the data's frame turns about z
# rotation = "1.0"
"""


def inventory_text(label: str, found: Inventory) -> str:
    holds = [f"{found.kind} in the format {found.format}"]
    if found.frames is not None:
        holds.append(
            f"{found.frames:,} dumps" + (f" of {found.particles:,} particles" if found.particles else "")
        )
    if found.span:
        holds.append(f"{_VARIABLES[found.variable]} from {found.span[0]:.6g} to {found.span[1]:.6g}")
    if found.axes:
        holds.append(f"the axes {', '.join(found.axes)}")
    present = {
        "masses": found.has_masses,
        "charges": found.has_charges,
        "the pair energy W": found.has_pair_energy,
    }
    holds += [name for name, there in present.items() if there]
    if found.columns:
        holds.append(f"the columns {' '.join(found.columns[:60])}")
    lacks = ["the forces: the external field, and [interaction] kind"]
    lacks += [f"{_bracketed(key)}: {reason}" for key, reason in found.needs.items()]
    lacks += [f"{_bracketed(key)}, if it matters: {reason}" for key, reason in found.may_need.items()]
    if found.kind == "moments" and not found.has_pair_energy and found.axes:
        lacks.append("the pair energy W, so the strength of a pair force cannot be checked")
    return sections({f"{label} holds": holds, "It lacks": lacks, "Notes": found.notes})


def sections(titled: Mapping[str, list[str]]) -> str:
    lines = [
        line for title, items in titled.items() if items for line in (title, *(f"  - {i}" for i in items))
    ]
    return "\n".join(map(printable, lines))


def _bracketed(key: str) -> str:
    table, _, name = key.partition(".")
    return f"[{table}] {name}"


def model_template(label: str, found: Inventory) -> str:
    """It states no physics, so `validate` refuses it until it has been completed."""
    focusing = "\n".join(f'# {axis} = "k0*(1 + 0.5*cos(2*pi*t))"' for axis in found.axes or "xyz")
    constant = "# constant = 1.0            # 1/(4 pi eps0) or G; SI if left out"
    if found.coulomb_constant is not None:
        style = printable(str(found.units))
        constant = f"# constant = {found.coulomb_constant!r}  # the Coulomb constant in {style}"
    parts = [
        "# The physics that the run was meant to follow, in the data's own units.\n"
        "# Uncomment and complete what applies; nothing is guessed.\n#\n"
        + "\n".join(f"# {line}" for line in inventory_text(label, found).splitlines()),
        "version = 1",
        "[constants]                 # names for use in expressions; the diagnosis fits each\n# k0 = 1.0",
        _FIELD.format(focusing=focusing).rstrip(),
        '[interaction]\n# kind = "coulomb"          # REQUIRED: "coulomb", "gravity", "coulomb-2d", "pair" or "none"\n'
        f"{constant}\n# softening = 0.0           # Plummer length",
        *_open_tables(found),
        "[check]\n# tolerance = 1e-4",
    ]
    return "\n\n".join(parts) + "\n"


def stored_model_text(label: str, model: Mapping[str, Any]) -> str:
    heading = [
        printable(f"# The model that is stored in {label}, to edit."),
        "# While this file exists, it counts for all data in this folder in place of their stored models.",
    ]
    return "\n".join([*heading, *toml_lines(model)]) + "\n"


def _open_tables(found: Inventory) -> list[str]:
    tables: dict[str, list[str]] = {}
    examples = {
        "beam.variable": '"s"',
        "moments.kind": '"mean"',
        "time.velocity_lag": f"{found.lag or 0:.3g}",
    }
    for key, reason in (found.may_need | found.needs).items():
        table, _, name = key.partition(".")
        example = examples.get(key, '""' if table == "columns" else "1.0")
        shown = name if name.isidentifier() else toml_value(name)
        urgency = "REQUIRED: " * (key in found.needs)
        tables.setdefault(table, []).append(printable(f"{f'# {shown} = {example}':<27} # {urgency}{reason}"))
    return ["\n".join([f"[{table}]", *lines]) for table, lines in tables.items()]
