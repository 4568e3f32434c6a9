"""ImpactX's deck and its Python lattice."""

import json

from support.decks import Sample, blanks

IMPACTX = """\
# A short arc for 40 MeV protons, with 12° of bending in each cell
beam.npart = 500
beam.units = static
beam.particle = proton
beam.kin_energy = 40.0
beam.charge = 2.5e-11
beam.distribution = gaussian
beam.lambdaX = 1.5e-3
beam.lambdaY = beam.lambdaX
beam.lambdaT = 2.0e-3
beam.lambdaPx = 4.0e-4
beam.lambdaPy = 4.0e-4
beam.lambdaPt = 1.0e-4

lattice.elements = screen arc \\
                   gap screen
lattice.nslice = 4
lattice.periods = 2

arc.type = line
arc.elements = focus gap turn gap defocus
arc.repeat = 3

screen.type = beam_monitor
screen.backend = "h5"

gap.type = drift
gap.ds = 0.35

focus.type = quad_chromatic
focus.ds = 0.2
focus.k = 4.5  # T/m
focus.units = 1

defocus.type = quad
defocus.ds = focus.ds
defocus.k = -1.25 * (1 + 0.2)
defocus.nslice = 2

turn.type = sbend_exact
turn.ds = 0.6
turn.phi = 12.0

algo.space_charge = false
diag.slice_step_diagnostics = true
"""

_PLACED = {"dx": 0.0, "dy": 0.0, "rotation": 0.0, "aperture_x": 0.0, "aperture_y": 0.0}
LISTING = [
    {"type": "BeamMonitor", "name": "screen", "ds": 0.0, "backend": "h5", "period_sample_intervals": 1},
    {"type": "ChrQuad", "name": "focus", "ds": 0.2, "k": 4.5, "unit": 1, "nslice": 4} | _PLACED,
    {"type": "Drift", "name": None, "ds": 0.35, "nslice": 4} | _PLACED,
    {"type": "ExactSbend", "name": "turn 12°", "ds": 0.6, "phi": 12.0, "B": 0.0, "nslice": 4} | _PLACED,
    {
        "type": "LinearMap",
        "name": None,
        "ds": 0.0,
        "R": [[float(i == j) for j in range(6)] for i in range(6)],
    },
    {"type": "BeamMonitor", "name": "screen", "ds": 0.0, "backend": "h5", "period_sample_intervals": 1},
]


def _impactx_holding(code):
    keys = ("gap.ds", "gap.type", "arc.elements", "beam.particle", "my_constants.a", "FILE")
    return [IMPACTX + code, *(f"{IMPACTX}{key} = {form}\n" for key in keys for form in (code, f'"{code}"'))]


def _impactx_nested():
    lines = "".join(f"n{n}.type = line\nn{n}.elements = n{n + 1}\n" for n in range(3000))
    return IMPACTX + lines + "n3000.type = beam_monitor\narc.elements = n0\n"


def _listing_holding(code):
    return [json.dumps([*LISTING, LISTING[1] | {key: code}]) for key in ("type", "name", "k")]


SAMPLES = {
    "ImpactX deck": Sample(
        "input.in",
        IMPACTX,
        3 * 1.7 + 0.35,
        _impactx_holding,
        {
            "size": (lambda: IMPACTX + ("#" * 1023 + "\n") * 8192, "8,388,608"),
            "nesting": (_impactx_nested, "32"),
            "repeats": (lambda: IMPACTX + "arc.repeat = 999999999\n", "1,000,000"),
            "includes": (lambda: IMPACTX + "FILE = input.in\n", "64"),
        },
    ),
    "ImpactX lattice": Sample(
        "lattice.json",
        json.dumps(LISTING, indent=1, ensure_ascii=False) + "\n",
        1.15,
        _listing_holding,
        {
            "size": (lambda: json.dumps(LISTING) + blanks(16_000_000), "16,000,000"),
            "nesting": (lambda: '[{"type": "Drift", "ds": ' + "[" * 100_000, "8"),
            "repeats": (lambda: "[" + '{"type": "Drift", "ds": 1},' * 200_000 + "{}]", "200,000"),
            "includes": None,
        },
    ),
}
