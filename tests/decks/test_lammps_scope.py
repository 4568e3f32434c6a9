"""What a LAMMPS deck has that a model lacks, when that acts, and what is refused."""

import pytest
from support.lammps_runs import data_file

from icheck import InputError, Model
from icheck._model.schema import read_model

START = """\
units lj
atom_style charge
boundary f f f
read_data start.data
pair_style coul/cut 9
pair_coeff * *
timestep 0.5
fix move all nve
"""
DUMP = "dump d all custom 2 run.dump id type x y z vx vy vz\n"


@pytest.fixture
def read(tmp_path):
    def model(text, data=None, start=START):
        (tmp_path / "start.data").write_text(data or data_file())
        (tmp_path / "in.lammps").write_text(start + text + "\n")
        return Model.from_file(tmp_path / "in.lammps")

    return model


def outside(model):
    return [(each.where, each.start, each.end) for each in model.outside]


@pytest.mark.parametrize(
    ("lines", "name", "where"),
    [
        ("fix bath all langevin 1 1 5 7", "the thermostat fix bath (langevin)", "everywhere"),
        ("unfix move\nfix t all nvt temp 1 1 5", "the thermostat fix t (nvt)", "everywhere"),
        ("fix s all spring/self 2", "fix s (spring/self)", "everywhere"),
        ("fix s all addforce 1 0 0 every 5", "fix s (addforce)", "everywhere"),
        ("variable f atom normal(0,1,3)\nfix n all addforce v_f 0 0", "random numbers", "everywhere"),
        ("variable f atom x-xcm(all,x)\nfix n all addforce v_f 0 0", "xcm()", "everywhere"),
        ("variable f atom c_mine[2]\nfix n all efield 0 v_f 0", "c_mine[2]", "everywhere"),
        ("variable f atom -0.5*fx\nfix n all addforce v_f 0 0", "depends on fx", "everywhere"),
        ("variable f atom dt*fx-fy\nfix n all addforce v_f 0 0", "depends on fx", "everywhere"),
        ("variable f equal $(temp)\nfix n all addforce v_f 0 0", "only the log", "everywhere"),
        ("region c cone z 0 0 1 2 0 1\nfix n all addforce 1 0 0 region c", "the region c", "everywhere"),
        ("group g dynamic all every 5\nfix n g addforce 1 0 0", "atoms that the deck", "everywhere"),
        ("group g type 1\nfix move g nve", "atoms that no fix nve moves", "everywhere"),
        ("group g type 1\nfix more g nve", "atoms that two fixes move", "everywhere"),
        ("kspace_style pppm 1e-4", "the k-space sum pppm", "everywhere"),
        ("pair_style morse 3\npair_coeff * * 1 1 1", "pair style morse", "everywhere"),
        ("pair_style hybrid/overlay coul/cut 3 table linear 9", "pair style table", "everywhere"),
        ("neigh_modify exclude type 1 2", "neigh_modify exclude", "everywhere"),
        ("create_bonds many all all 1 0 2", "bonds", "everywhere"),
        ("python f invoke", "Python", "everywhere"),
        ("fix w all wall/reflect xlo EDGE", "the wall of fix w (wall/reflect)", "unknown"),
        ("dump_modify d thresh x > 0", "atoms that are not dumped", "unknown"),
    ],
)
def test_other_physics_is_named(read, lines, name, where):
    (found,) = read(f"{DUMP}{lines}\nrun 10").outside
    assert name in found.name
    assert (found.where, found.start, found.end) == (where, None, None)


def test_bonds_in_the_data_file_are_named(read):
    data = data_file().replace("6 atoms", "6 atoms\n2 bonds")
    assert [each.name for each in read("run 10", data).outside] == ["bonds"]


def test_periodic_images_are_doubted_only_within_the_cutoff(read):
    periodic = START.replace("f f f", "f f p")
    assert outside(read(f"{DUMP}run 10", start=periodic)) == []
    assert outside(read(f"{DUMP}pair_style coul/cut 21\nrun 10", start=periodic)) == [("unknown", None, None)]
    table = "compute s all reduce sum x\nfix t all ave/time 1 1 1 c_s file sums\nrun 10"
    assert outside(read(table, start=periodic)) == [("unknown", None, None)]


@pytest.mark.parametrize(
    ("runs", "spans"),
    [
        (f"{DUMP}fix b all langevin 1 1 5 7\nrun 4\nrun 6\nunfix b\nrun 20", [(None, 5.0)]),
        (f"{DUMP}run 10\nfix b all langevin 1 1 5 7\nrun 10\nunfix b\nrun 10", [(5.0, 10.0)]),
        (f"fix b all langevin 1 1 5 7\nrun 10\nunfix b\nvelocity all scale 1\n{DUMP}run 20", []),
        (f"{DUMP}run 10\nundump d\nfix b all langevin 1 1 5 7\nrun 10", []),
        (f"{DUMP}run 10\nvelocity all scale 1\nrun 10", [(5.0, 5.5)]),
        (f"{DUMP}run 0\nset atom 1 vx 3\nrun 10", [(None, 0.5)]),
        (f"{DUMP}run 10\nreset_timestep 40\nrun 10", [(5.0, 20.5)]),
        (f"{DUMP}run 30\ndielectric 2\nrun 10", [(15.0, None)]),
        (f"{DUMP}run 10\nset type 1 charge 3\nrun 30", [(None, 5.0)]),
        (f"minimize 0 0 9 9\nreset_timestep 0\n{DUMP}run 10\nfix s all drag 0 0 0 1 1\nrun 1", [(5.0, None)]),
        (f"fix b all nvt\nrun 90\nunfix b\nreset_timestep 0\n{DUMP}run 10", []),
        (f"{DUMP}run 10\nreset_timestep 0\nrun 10", []),
    ],
)
def test_it_is_outside_only_while_it_acts_on_the_output(read, runs, spans):
    assert outside(read(runs)) == [("everywhere", *span) for span in spans]


def test_runs_that_share_their_times_and_differ_cannot_fail(read):
    model = read(f"{DUMP}run 10\ndielectric 4\nreset_timestep 0\nrun 10")
    assert (model.interaction.constant, outside(model)) == (0.25, [("unknown", None, None)])


def test_a_correction_for_the_step_is_taken_in_its_limit(read, tmp_path):
    boris = """\
variable B equal 2
variable h equal 0.5*dt*(step>0)
variable b atom v_h*q*v_B/mass
variable fx atom q*v_B*(vy+v_h*fy/mass-v_b*vx)/(1+v_b^2)+cos(3*step*dt)
fix magnet all addforce v_fx 0 0
run 10"""
    assert read(boris).force.x == "q*B*vy + cos(3*t)"
    assert "limit" in read_model(Model, tmp_path / "in.lammps")[1].notes[0]


@pytest.mark.parametrize(
    ("formula", "force"), [("-vx/(10*dt)", "-vx/5"), ("-4*dt*vx", "-2*vx"), ("x*dt", "x*0.5")]
)
def test_a_step_that_sets_a_scale_keeps_its_value(read, formula, force):
    assert read(f"variable f atom {formula}\nfix f all addforce v_f 0 0\nrun 1").force.x == force


def test_a_switch_lies_between_two_steps(read):
    assert read("variable f equal step>=8\nfix f all addforce v_f 0 0\nrun 20").force.x == "step(t/0.5 - 7.5)"


def test_constants_keep_their_names(read):
    model = read(
        "variable k equal 2\nvariable t equal 3*v_k\nvariable unused equal 1\nvariable f atom -v_t*x\n"
        "fix f all addforce v_f 0 0\npair_style yukawa 0.7 9\npair_coeff * * 4\nrun 1"
    )
    assert model.constants == {"k": 2.0, "v_t": "3*k", "A": 4.0, "kappa": 0.7}
    assert (model.force.x, model.interaction.energy) == ("-v_t*x", "A*exp(-kappa*r)/r")


def test_species_keep_their_types_and_split_by_charge(read):
    species = read(f"{DUMP}run 1").particles.species
    assert {label: (each.charge, each.ids) for label, each in species.items()} == {
        "1": (0.7, [7]),
        "2": (-0.5, [2, 5]),
        "3": (2.0, [4]),
        "4": (1.0, [1, 3]),
    }


def test_what_the_deck_does_not_settle_is_left_to_the_dump(read):
    lattice = "lattice sc 1\nregion b block 0 3 0 3 0 3\ncreate_box 2 b\ncreate_atoms 1 box\nmass * 2\n"
    start = START.replace("read_data start.data\n", lattice)
    stated = read("set atom 1*9 charge 1\nrun 1", start=start).particles
    assert (stated.mass, stated.charge) == (2.0, None)
    species = read(
        "set group all type/fraction 2 0.5 1\nset type 2 charge 3\nrun 1", start=start
    ).particles.species
    assert {label: each.charge for label, each in species.items()} == {"1": 0.0, "2": 3.0}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("timestpe 1", "line 9: .*Did you mean 'timestep'"),
        ("read_restart old", "line 9: .*read_restart"),
        ("timestep $(0.1/temp)", "line 9: .*log.lammps"),
        ("timestep ${given}", "line 9: .*-var"),
        ('if "$(pe) > 0" then "run 5"', "line 9: .*log.lammps"),
        ("fix f all efield 1 2", "line 9: .*lacks an argument"),
        ("fix f none efield 1 2 3", "line 9: .*group 'none'"),
        ("variable f atom 2**x\nfix f all efield v_f 0 0", "line 10: .*2\\*\\*x"),
        ("variable f atom v_f\nfix f all efield v_f 0 0", "line 10: .*refer to itself"),
        ('run 10 every 2 "dielectric 2"', "line 9: .*as a loop"),
        ("include ../other.in", "line 9: .*within the deck's folder"),
        ("read_data lost.data add append", "line 9: .*no data file"),
        ("pair_style yukawa 1 3\npair_coeff 1 1 1", "line 11: .*types 1 and 2"),
        (f"{DUMP}minimize 0 0 9 9", "line 10: .*log.lammps"),
        (
            "minimize 0 0 9 9\ntimestep 1\nvariable f equal time\nfix f all efield v_f 0 0",
            "line 12: .*log.lammps",
        ),
    ],
)
def test_what_is_not_understood_is_refused_with_its_line(read, lines, words):
    with pytest.raises(InputError, match=words):
        read(f"{lines}\nrun 10")


def test_variables_that_double_do_not_blow_up(read):
    doubling = "".join(f"variable a{n + 1} atom v_a{n}*v_a{n}\n" for n in range(30))
    with pytest.raises(InputError, match="4,000 terms, the limit"):
        read(f"variable a0 atom x\n{doubling}fix f all addforce v_a30 0 0\nrun 1")
