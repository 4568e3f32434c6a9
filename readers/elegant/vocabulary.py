"""What elegant's commands mean for the particles that it tracks."""

from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.files import suggest

from .commands import Namelist

CHANGE_LATER_LATTICES = (
    "transmute_elements",
    "insert_sceffects",
    "ignore_elements",
    "change_start",
    "change_end",
    "change_particle",
)
CHANGE_A_LATTICE = (
    *CHANGE_LATER_LATTICES[:2],
    *(
        "change_start",
        "change_end",
        "alter_elements",
        "load_parameters",
        "insert_elements",
        "replace_elements",
    ),
    *("optimize", "vary_element", "error_element", "link_elements", "rf_setup"),
    *("correct", "correct_tunes", "chromaticity", "correct_coupling"),
)
EFFECTS = {
    "modulate_elements": "elements that are modulated",
    "ramp_elements": "elements that are ramped",
    "ignore_elements": "elements that are ignored",
    "ion_effects": "ions",
    "aperture_data": "apertures from a file",
    "aperture_input": "apertures from an input file",
    "obstruction_data": "obstructions",
}
HARMLESS = (
    *("run_control", "track", "change_particle", "global_settings", "semaphores", "subprocess", "rpn_load"),
    *(
        "bunched_beam",
        "bunched_beam_moments",
        "sdds_beam",
        "error_control",
        "link_control",
        "steering_element",
    ),
    *(
        "twiss_output",
        "twiss_analysis",
        "coupled_twiss_output",
        "moments_output",
        "matrix_output",
        "closed_orbit",
    ),
    *("floor_coordinates", "save_lattice", "print_dictionary", "slice_analysis", "sasefel", "particle_tunes"),
    *(
        "correction_matrix_output",
        "amplification_factors",
        "tune_shift_with_amplitude",
        "analyze_map",
        "trace",
    ),
    *(
        "optimization_setup",
        "parallel_optimization_setup",
        "optimization_variable",
        "optimization_covariable",
    ),
    *("optimization_term", "optimization_constraint", "set_reference_particle_output"),
    *("find_aperture", "momentum_aperture", "frequency_map", "chaos_map", "tune_footprint"),
    "linear_chromatic_tracking_setup",
)
_ELECTRON, _CHARGE = 9.1093897e-31, 1.60217733e-19  # elegant's own


class Particle(NamedTuple):
    """Over the electron's mass, and over the elementary charge."""

    mass_ratio: float
    charge_ratio: float

    def table(self) -> dict[str, float]:
        return {"mass": self.mass_ratio * _ELECTRON, "charge": self.charge_ratio * _CHARGE}


_PARTICLES = {
    "electron": Particle(1.0, -1.0),
    "positron": Particle(1.0, 1.0),
    "proton": Particle(1.6726485e-27 / _ELECTRON, 1.0),
    "muon": Particle(1.88353109e-28 / _ELECTRON, -1.0),
}


def particle_of(command: Namelist) -> Particle:
    name = command.word("name", "electron").lower()
    if name == "custom":
        particle = Particle(command.number("mass_ratio"), -command.number("charge_ratio"))
        if particle.mass_ratio > 1e-9 and particle.charge_ratio:
            return particle
        raise InputError(
            f"{command.place}: a custom particle needs a mass_ratio and a charge_ratio. Give both."
        )
    if name not in _PARTICLES:
        raise InputError(
            f"{command.place}: the particle {name!r:.40} is unknown. {suggest(name, _PARTICLES)}"
        )
    return _PARTICLES[name]
