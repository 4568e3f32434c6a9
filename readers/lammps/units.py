"""LAMMPS's unit styles, in each style's own mass, length and time."""

from ..common import Model

# Printed energies are mass × velocity² times this (LAMMPS's mvv2e).
ENERGY_FACTORS = {"real": 48.88821291**2, "metal": 1.0364269e-4, "electron": 1 / 0.937582899}
ENERGY_CONSTANT = "mvv2e"  # the name under which a deck's model states it, for tables of energies
# `fix efield` gives the force charge × field times this (LAMMPS's qe2f).
FIELD_FACTORS = {"real": 23.060549, "electron": 1.94469051e-10}
# The default time step, and Coulomb's constant.
_STYLES = {
    "lj": (0.005, 1.0),
    "cgs": (1e-8, 1.0),
    "si": (1e-8, 8.9876e9),
    "real": (1.0, 0.138935456255),
    "metal": (0.001, 138935.461826),
    "electron": (0.001, 0.937582899),
    "micro": (2.0, 8.987556e6),
    "nano": (0.00045, 230.7078669),
}
DEFAULT_STEPS = {style: step for style, (step, _) in _STYLES.items()}
COULOMB_CONSTANTS = {style: constant for style, (_, constant) in _STYLES.items()}


def constant_note(units: str, model: Model) -> str | None:
    """A remark if the model's Coulomb constant is not the one that LAMMPS used."""
    used, stated = COULOMB_CONSTANTS.get(units), model.interaction.constant
    if used is None or model.interaction.kind != "coulomb" or abs((stated or 0) / used - 1) < 1e-6:
        return None
    return (
        f"With `units {units}` LAMMPS's Coulomb constant is {used:.12g} in its units of mass, length and "
        f"time, but [interaction] constant is {f'{stated:.12g}' if stated else 'not stated'}."
    )


def style_of(model: Model) -> str | None:
    """The style with an energy unit of its own, if the model states that unit or its Coulomb constant."""
    stated = model.interaction.constant or 0.0
    for style, factor in ENERGY_FACTORS.items():
        if model.constants.get(ENERGY_CONSTANT) == factor:
            return style
        if any(abs(stated / (COULOMB_CONSTANTS[style] * scale) - 1) < 1e-5 for scale in (1, factor)):
            return style if stated != 1 else None  # 1 is far more often the constant of `units lj`
    return None


def energy_note(model: Model) -> str | None:
    """A warning if a table's W may be in LAMMPS's unit of energy."""
    style = style_of(model)
    if style is None or any(key.strip().lower() == "w" for key in model.columns):
        return None
    return (
        f"W was taken to be in units of mass × velocity². If it is an energy of LAMMPS's `units {style}`, "
        f'convert it: [columns] W = "W / {ENERGY_FACTORS[style]:.10g}".'
    )
