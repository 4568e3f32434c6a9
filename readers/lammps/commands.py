"""LAMMPS's commands and fixes, by what they mean for the particles' motion."""

from ..common import word_list

STEERING = word_list("if include jump label next quit")
# These change no force and move no particle, at least while there are no bonds and no k-space sum.
HARMLESS = word_list(
    """angle_coeff angle_style angle_write atom_modify balance bond_coeff bond_style bond_write box comm_modify
    comm_style compute_modify dihedral_coeff dihedral_style dihedral_write echo fix_modify geturl group2ndx
    improper_coeff improper_style info kspace_modify log min_modify molecule neighbor newton package pair_write
    plugin print processors region2vmd reset_mol_ids restart special_bonds suffix thermo thermo_modify thermo_style
    timer uncompute write_coeff write_data write_dump write_restart delete_bonds"""
)
# These move particles between two runs.
MOVING = word_list("velocity displace_atoms change_box")
# These also change which atoms there are, or their ids.
RENUMBERING = word_list("delete_atoms replicate reset_atoms reset_atom_ids reset_ids read_dump")
# icheck cannot tell what these do to the run.
REFUSED = word_list(
    """read_restart rerun neb neb/spin prd tad hyper temper temper/grem temper/npt dynamical_matrix third_order kim
    mdi partition fitpod"""
)
READ = word_list(
    """units dimension boundary atom_style lattice region create_box create_atoms read_data labelmap mass set group
    ndx2group variable dielectric pair_style pair_coeff pair_modify kspace_style neigh_modify create_bonds fix unfix
    compute dump undump dump_modify timestep reset_timestep run run_style minimize min_style clear shell python"""
)
ALL = frozenset(STEERING + HARMLESS + MOVING + RENUMBERING + REFUSED + READ)

INTEGRATORS = word_list("nve nve/sphere")
WATCHERS = word_list(
    """print vector balance halt store/force store/state property/atom enforce2d numdiff numdiff/virial pair
    tune/kspace saed/vtk nonaffine/displacement phonon"""
)
THERMOSTATS = ("langevin", "nvt", "npt", "nph", "nvk", "temp/", "press/", "gjf", "gld", "gle", "ffl")
WALLS = ("wall/", "indent", "oneway")
