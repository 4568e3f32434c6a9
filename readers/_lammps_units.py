"""LAMMPS's unit styles, in each style's own mass, length and time."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from icheck._model.schema import Model

# Printed energies are mass × velocity² times this (LAMMPS's mvv2e).
ENERGY_FACTORS = {"real": 48.88821291**2, "metal": 1.0364269e-4, "electron": 1.06657236}
COULOMB_CONSTANTS = {
    "lj": 1.0,
    "cgs": 1.0,
    "si": 8.9876e9,
    "real": 0.138935456255,
    "metal": 138935.461826,
    "electron": 0.937582899,
    "micro": 8.987556e6,
    "nano": 230.7078669,
}


def constant_note(units: str | None, model: "Model") -> str | None:
    """A remark if the model's Coulomb constant is not the one that LAMMPS used."""
    used, stated = COULOMB_CONSTANTS.get(units or ""), model.interaction.constant
    if used is None or model.interaction.kind != "coulomb" or abs((stated or 0) / used - 1) < 1e-6:
        return None
    return (
        f"With `units {units}` LAMMPS's Coulomb constant is {used:.12g} in its units of mass, length and "
        f"time, but [interaction] constant is {f'{stated:.12g}' if stated else 'not stated'}."
    )
