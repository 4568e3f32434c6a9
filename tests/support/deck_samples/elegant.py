"""elegant's .ele, with its lattice."""

from support.decks import Sample

COMMANDS = """\
! A short arc for 150 MeV electrons, with 12° of bending in each cell
&rpn_expression expression = "150 sto momentum" &end

&run_setup
    lattice = arc.lte,
    use_beamline = arc,
    p_central_mev = "(momentum)",
    default_order = 2
    sigma = %s.sig, centroid = "%s.cen"  ! the statistics
&end

&run_control n_passes = 2 &end

&bunched_beam
    n_particles_per_bunch = 500, bunch = %s.bun,
    emit_x = 1e-8, emit_y = 1e-8, beta_x = 5, beta_y = 5,
    distribution_cutoff[0] = 3*3,
&end

&track &end
"""

LATTICE = """\
% 12 pi * 180 / sto turn
screen: watch, filename = "%s.w1"
gap: drift, l = 0.35
focus: kquad, l = 0.2, k1 = 4.5, &
       n_slices = 8
defocus: quad, l = 0.2, k1 = "1.25 1.2 * chs"
turn: csbend, l = 0.6, angle = "turn", e1 = 0.1
cell: line = (focus, gap, turn, gap, defocus)
arc: line = (screen, 2*cell, -cell, gap)
"""
# Lines for the limits. Only the one that a deck uses is written out.
LATTICE += "".join(f"n{n}: line = (n{n + 1})\n" for n in range(100)) + "huge: line = (999999999*cell)\n"


def _holding(code):
    quoted = code.replace('"', "'")
    commands = [
        f'&subprocess command = "{quoted}" &end',
        f'&rpn_expression expression = "\\"{quoted}\\" cshs" &end',
        '&semaphores started = "trace" &end',
        f'&run_control n_passes = "{{{quoted}}}" &end',
        f'&run_control n_passes = "({quoted})" &end',
    ]
    return [COMMANDS + code, *(COMMANDS.replace("&track", f"{each}\n&track") for each in commands)]


SAMPLES = {
    "elegant deck": Sample(
        "arc.ele",
        COMMANDS,
        3 * 1.7 + 0.35,
        _holding,
        {
            "size": (lambda: COMMANDS + ("!" * 1023 + "\n") * 8192, "8,388,608"),
            "nesting": (lambda: COMMANDS.replace("= arc,", "= n0,"), "32"),
            "repeats": (lambda: COMMANDS.replace("= arc,", "= huge,"), "1,000,000"),
            "includes": (lambda: COMMANDS + "&include_commands filename = arc.ele &end\n", "64"),
        },
        {"arc.lte": LATTICE},
    )
}
