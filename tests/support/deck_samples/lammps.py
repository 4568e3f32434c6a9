"""A LAMMPS deck with its data file."""

from support.decks import Sample

DECK = """\
# Two species of ion in a Paul trap, 20 µm across
units           si
atom_style      charge
boundary        f f f
read_data       start.data
include         trap.inc
pair_style      hybrid/overlay coul/cut 1e-2 yukawa 1e5 1e-4
pair_coeff      * * coul/cut
pair_coeff      1 2 yukawa 1e-29
group           light type 2
region          upper block INF INF INF INF 0 INF units box
fix             push light addforce 0 0 -1e-19 &
                region upper
fix             cool all viscous 6e-21 scale 2 0.6
fix             move all nve
timestep        $(1/v_frequency/256)
dump            traj all custom 8 dump.lammpstrj id type x y z vx vy vz
variable        turn loop 2
label           again
run             512
if              "${turn} == 1" then "unfix cool"
next            turn
jump            SELF again
"""
DATA = """\
Three ions

3 atoms
2 atom types
-5e-4 5e-4 xlo xhi
-5e-4 5e-4 ylo yhi
-5e-4 5e-4 zlo zhi

Masses

1 6.6359e-26
2 3.9828e-26

Atoms # charge

1 1 1.602176634e-19 -1e-5 5e-6 2e-5
2 2 1.602176634e-19 1e-5 1e-6 -2e-5
3 1 1.602176634e-19 5e-6 -1e-5 1e-6
"""
TRAP = """\
variable frequency equal 2e6
variable rf equal 1e7*cos(2*PI*v_frequency*time)
variable ex atom "(8e4 - v_rf) * x"
variable ey atom (8e4+v_rf)*y
variable ez atom -1.6e5*z
fix trap all efield v_ex v_ey v_ez
"""


def _holding(code):
    lines = [
        "{}",
        "shell {}",
        'shell """{}"""',
        'python f here """\ndef f():\n    {}\n"""\npython f invoke',
        'python source here """{}"""',
        'variable rf equal "{}"\nrun 1',
        'variable p python f\npython f return v_p format f here """{}"""\ntimestep $p',
        'if "{}" then "run 1"',
        'include "{}"',
        'read_data "{}"',
    ]
    return [
        DECK + line.replace("{}", code) + "\n" for line in [*lines, "shell touch trace", "shell mkdir trace"]
    ]


SAMPLES = {
    "LAMMPS deck": Sample(
        "in.lammps",
        DECK,
        None,
        _holding,
        {
            "size": (lambda: DECK + ("#" * 1023 + "\n") * 8192, "8,388,608"),
            "nesting": (lambda: DECK + "timestep $(" + "(" * 3000 + "1" + ")" * 3001 + "\n", "32"),
            "repeats": (lambda: DECK + "label ever\njump SELF ever\n", "100,000"),
            "includes": (lambda: "include in.lammps\n" + DECK, "64"),
        },
        {"start.data": DATA, "trap.inc": TRAP},
    )
}
