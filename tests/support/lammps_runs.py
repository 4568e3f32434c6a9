"""Small decks that real LAMMPS ran, with the forces that it dumped and its logs.

Run this file, with `lmp` on the path, to make lammps_runs.json.xz again.
"""

import json
import lzma
import subprocess
import tempfile
from functools import cache
from pathlib import Path

STORE = Path(__file__).with_suffix(".json.xz")
# id, type, charge, position and velocity
ATOMS = [
    (1, 1, 1.0, (0.9, 0.2, -0.3), (0.3, -0.1, 0.2)),
    (2, 2, -0.5, (-0.6, 0.5, 0.4), (-0.2, 0.4, 0.1)),
    (3, 1, 1.0, (0.1, -1.1, 0.6), (0.1, 0.2, -0.5)),
    (4, 3, 2.0, (1.4, 1.3, 1.0), (-0.4, -0.3, 0.2)),
    (5, 2, -0.5, (-1.2, -0.7, -0.9), (0.5, 0.1, 0.3)),
    (7, 1, 0.7, (0.3, 1.2, -1.5), (0.2, -0.2, -0.1)),
]
DUMP = """\
dump d all custom 2 forces.dump id type {}mass x y z vx vy vz fx fy fz
dump_modify d time yes sort id format float %.17g
"""


def data_file(
    row="{id} {type} {q} {xyz}", flat=False, masses="\nMasses\n\n1 1.0\n2 2.5\n3 0.8 # light\n", more=""
):
    def listed(vector):
        return " ".join(map(str, (*vector[:2], 0.0 if flat else vector[2])))

    rows = [
        row.format(id=i, type=kind, q=q, xyz=listed(at), mol=i % 3 + 1) for i, kind, q, at, _ in ATOMS[::-1]
    ]
    speeds = [f"{i} {listed(v)}" + " 0 0 0" * (not masses) for i, *_, v in ATOMS]
    box = "".join(f"-20 20 {u}lo {u}hi\n" for u in "xyz")
    sections = f"{masses}{more}\nAtoms\n\n" + "\n".join(rows) + "\n\nVelocities\n\n" + "\n".join(speeds)
    return f"Six atoms\n\n6 atoms\n3 atom types\n{box}{sections}\n"


def case(body, runs="run 4", units="lj", style="charge", first="", data=None, step="timestep 0.01"):
    start = "read_data start.data" if data != "" else ""
    has_charge = any(word in style for word in ("charge", "full"))
    deck = f"units {units}\natom_style {style}\nboundary f f f\nneighbor 1 nsq\n{first}\n{start}\n{step}\n{body}\n"
    deck += f"fix move all nve\n{DUMP.format('q ' * has_charge)}{runs}\n"
    return {"in.lammps": deck, "start.data": data or data_file()}


def pushed(*formulas, **keys):
    """A fix for each three formulas."""
    lines = [f'variable f{place} atom "{formula}"' for place, formula in enumerate(formulas)]
    lines += [f"fix p{n} all addforce v_f{n} v_f{n + 1} v_f{n + 2}" for n in range(0, len(formulas), 3)]
    return case("\n".join([keys.pop("body", ""), *lines]), **keys)


def in_units(units, coulomb, force, field, step):
    """Each force is about as strong as the others, so that none can hide."""
    body = f"""\
pair_style hybrid/overlay coul/cut 10 lj/cut 2.5 yukawa 0.7 10
pair_coeff * * coul/cut
pair_coeff * * lj/cut {force} 1.1
pair_coeff * * yukawa {force}
dielectric {coulomb / force}
fix e all efield {field} 0 {-field}
fix a all addforce 0 {force} {force}
fix v all viscous {force}
fix g all gravity {force} vector 1 2 -2
fix l all langevin 0 0 3 1"""
    return case(body, units=units, step=step)


LJ = "pair_coeff 1 1 1.0 1.1\npair_coeff 2 2 0.4 1.5 2.0\npair_coeff 3 3 0.7 0.9 3.0"
REGIONS = {
    "block": "block 0 INF EDGE 1.25 -1 0.8",
    "sphere": "sphere 0.3 0 0 v_radius",
    "cylinder": "cylinder y 0.1 0.2 1.0 -1.5 1.0 side out",
    "ellipsoid": "ellipsoid 0 0 0 2 1 1.5",
    "plane": "plane 0.2 0 0 1 -1 0.5",
    "union": "union 2 block plane",
    "intersect": "intersect 2 block sphere side out",
    "moving": "block 0.5 INF INF INF INF INF move v_shift NULL NULL",
}
GROUPS = [
    "type 1 3",
    "id 2:7:3",
    "id <> 2 4",
    "type >= 2",
    "region half",
    "variable heavy",
    "union g0 g1",
    "subtract all g1 g4",
    "intersect g0 g2",
    "molecule 2",
]

CASES = {
    "units lj": in_units("lj", 1, 1, 1, ""),
    "units cgs": in_units("cgs", 1, 1, 1, ""),
    "units si": in_units("si", 9e9, 1, 1, ""),
    "units real": in_units("real", 332, 2, 0.1, ""),
    "units metal": in_units("metal", 14, 1e-3, 1e-3, ""),
    "units electron": in_units("electron", 1, 1, 5e9, ""),
    "units micro": in_units("micro", 9e6, 1e-4, 1e-4, ""),
    "units nano": in_units("nano", 230, 1, 1, ""),
    "coul/cut": case("pair_style coul/cut 2.2\npair_coeff * *\ndielectric 3"),
    "coul/cut by type": case("pair_style coul/cut 2.2\npair_coeff * *\npair_coeff 2 1 1.6\npair_coeff 3 3 9"),
    "coul/debye": case("pair_style coul/debye 1.4 3\npair_coeff 1*2 1*2\npair_coeff 3 3 1.9"),
    "yukawa": case("pair_style yukawa 0.8 2.6\npair_coeff 1 1 2\npair_coeff 2 2 0.5 3.5\npair_coeff 3 3 1"),
    **{
        f"lj/cut {mixing}": case(f"pair_style lj/cut/opt 2.5\npair_modify mix {mixing} shift yes\n{LJ}")
        for mixing in ("geometric", "arithmetic", "sixthpower")
    },
    "lj/cut stated again": case(f"pair_style lj/cut 1.5\n{LJ}\npair_coeff 1 3 2 1.2\npair_style lj/cut 2.7"),
    "lj/cut/coul/cut": case(f"pair_style lj/cut/coul/cut 1.8 5\n{LJ}\npair_coeff 1 3 2 1.2 2.4 1.9"),
    "lj/cut/coul/debye": case(f"pair_style lj/cut/coul/debye 0.6 2.4\n{LJ}"),
    "hybrid": case(
        "pair_style hybrid lj/cut 2.5 yukawa 1 4 yukawa 2 3\npair_coeff * * yukawa 1 1.5\n"
        "pair_coeff 1 1 lj/cut 1 1.3\npair_coeff 2 3 none\npair_coeff 1 3 yukawa 2 4"
    ),
    "overlay with mixing": case(
        "pair_style hybrid/overlay lj/cut 2.5 coul/debye 0.5 6 zero 3\n"
        + "".join(f"pair_coeff {k} {k} lj/cut {k} 1.{k}\n" for k in (1, 2))
        + "pair_coeff * 3 zero\npair_coeff 1 3 coul/debye\npair_coeff 1 3 lj/cut 1 1.5"
    ),
    "coefficients in the data file": case(
        "",
        first="pair_style lj/cut 3",
        style="atomic",
        data=data_file(
            "{id} {type} {xyz} 0 0 0", more="\nPair Coeffs # lj/cut\n\n1 1 1\n2 0.5 1.2\n3 2 0.8\n"
        ),
    ),
    "spheres": case(
        "set atom 2 mass 4\nset type 3 diameter 0.5 density 9\nfix g all gravity 2 chute 25",
        style="hybrid sphere charge",
        data=data_file("{id} {type} {xyz} 0.{id} 3.5 {q}", masses="").replace(
            "Atoms", "Masses\n\n1 9\n2 9\n3 9\n\nAtoms"
        ),
    ),
    "two dimensions": case(
        "pair_style yukawa 1 9\npair_coeff * * 1\nfix g all gravity 2 spherical 0 60\n"
        "fix e all efield 1 2 3\nfix flat all enforce2d",
        first="dimension 2\nboundary f f p",
        data=data_file(flat=True),
    ),
    "precedence": pushed(
        "-x^2 + 2^y^2 - 7%3*z + -z%0.4 + 2^-x",
        "(x<y==1) + 2*(x>0||y>0&&z>0) + 4*(x>0|^y>0) + 8*!(z>=0) + 16*(type!=2) + 32*(x<=0&&q)",
        "log(100*mass) + ln(3+x)/2/y - 1 - -z",
    ),
    "functions": pushed(
        "round(3*x) + ceil(y) + floor(z) + sign(x) + sign(0) + abs(y) + ternary(z>0,x,y)",
        "sqrt(9+x)*exp(y) + tan(z/2) + asin(x/2) + acos(y/2) + atan(z) + atan2(y,x)",
        "PI*sin(vx) + cos(vy*q) + vz*on + id*(id>3) + type + count(all)*lx/atoms",
    ),
    "time": pushed(
        "ramp(1,3)*x + vdisplace(1,2)",
        "swiggle(0,2,0.3) + cwiggle(1,2,0.2)",
        "time + 3*step*dt + elapsed/7 + elaplong*dt + 100*dt",
        runs="run 4\ntimestep 0.004\nrun 6 start 2 stop 20\nrun 14 upto",
    ),
    "switches at a step": pushed(
        "(step>4) + 2*(step>=4) + 4*(step==6) + 8*(2>step)",
        "step%4<2",
        "floor(step/4) + step%3",
        runs="run 12",
    ),
    "a clock that starts late": pushed(
        "sin(9*time)", "sin(9*step*dt)", "1", body="reset_timestep 1000 time 2.5\ntimestep 0.02"
    ),
    "regions": case(
        "variable radius equal 1.4+time\nvariable shift equal vdisplace(-1,20)\n"
        + "".join(
            f"region {name} {shape}\nfix {name} all addforce {2**n} 0 0 region {name}\n"
            for n, (name, shape) in enumerate(REGIONS.items())
        )
        + "variable masks atom rmask(plane)+2*grmask(all,block)\nfix m all efield 0 v_masks 1 region sphere"
    ),
    "lattices": case(
        "".join(
            f"lattice {lattice}\nregion r{n} block 0.4 INF -0.5 0.4 -0.6 INF side out\n"
            f"region s{n} sphere 0 0 0 1\nfix r{n} all addforce {2**n} 0 0 region r{n}\n"
            f"fix s{n} all addforce 0 {2**n} $(xlat+ylat+zlat) region s{n}\n"
            for n, lattice in enumerate(["fcc 0.8", "hcp 2", "sc 0.3", "bcc 1", "diamond 1", "none 1.5"])
        )
    ),
    "groups": case(
        "region half block 0 INF INF INF INF INF\nvariable heavy atom mass>0.9&&q<0.9\n"
        + "".join(f"group g{n} {how}\nfix g{n} g{n} addforce {2**n} 0 0\n" for n, how in enumerate(GROUPS))
        + "variable mask atom gmask(g1)*y+mol\nfix m all addforce 0 v_mask 0\nfix v g0 viscous 0.3 scale 3 2.5\n"
        + "fix l g1 langevin 0 0 2 1 scale 2 4\npair_style yukawa 1 9\npair_coeff * * 1\npair_coeff 1 2 3",
        style="full",
        data=data_file("{id} {mol} {type} {q} {xyz}"),
    ),
    "set": case(
        "variable own atom 0.1*id+x\ngroup some id 1 2\nregion low block INF INF INF INF INF 0\n"
        "set group some charge v_own\nset region low type 3\nset atom 4* charge -2\nmass 2* 1.7\n"
        "pair_style coul/cut 9\npair_coeff * *\nfix e all efield 1 0 0"
    ),
    "as pylion writes": case(
        "region domain block -1e-3 1e-3 -1e-3 1e-3 -1e-3 1e-3 units box\ncreate_box 2 domain\n"
        + "".join(
            f"create_atoms {min(kind, 2)} single {x}e-5 {y}e-5 {z}e-5 units box\n"
            for _, kind, _, (x, y, z), _ in ATOMS
        )
        + "pair_style coul/cut 10\npair_coeff * *\nmass 1 6.6e-26\nmass 2 4e-26\nset type 1 charge 1.6e-19\n"
        'set type 2 charge 3.2e-19\ngroup 1 type 1\ngroup free union all\nvariable phase7\t\tequal "2.4e7 * step*dt"\n'
        'variable 7 equal "500 / (3e-3*3e-3)"\nvariable ex atom "v_7 * cos(v_phase7) * -x"\n'
        'fix 7 all efield v_ex 0 0\nvariable cool atom "-1e-20 * vx"\nfix 8 1 addforce v_cool 0 0',
        units="si",
        first="boundary m m m",
        step="timestep 1e-8",
        data="",
    ),
    "variables, loops and branches": case(
        """\
variable k index 2 3
variable k index 9
variable name string soft
variable third equal 1/3
variable i loop 3
label next_fix
  variable f$i atom &
     -${third}*$i*x-v_k*y  # a comment with $unknown and "a quote"
  fix f$i all addforce v_f$i $(v_third*v_i:%.3f) 0
  print "timestep $i"
next i
jump SELF next_fix
if "${name} == hard" then "fix h all addforce 0 0 1" elif "$k > 1 && ${name} != other" "fix h all addforce 0 0 $k" &
   "fix j all viscous 0.5" else "quit"
print \"\"\"
fix printed all addforce 5 5 5
\"\"\"
fix p all print 1 "unfix h"
""",
        runs="run 4\nnext k\nunfix f2\nrun 4\nfix f1 all addforce 1 1 1\nvariable f3 atom z\nrun 4 every 2 NULL",
    ),
}


@cache
def stored():
    """For each case, the text of forces.dump and log.lammps."""
    return json.loads(lzma.decompress(STORE.read_bytes()))


def laid_out(name, folder):
    for file, text in (CASES[name] | stored()[name]).items():
        (folder / file).write_text(text)
    return folder


def _run(files):
    with tempfile.TemporaryDirectory() as name:
        for file, text in files.items():
            Path(name, file).write_text(text)
        done = subprocess.run(["lmp", "-in", "in.lammps"], cwd=name, capture_output=True, text=True)
        assert done.returncode == 0, files["in.lammps"] + done.stdout[-500:]
        return {file: Path(name, file).read_text() for file in ("forces.dump", "log.lammps")}


if __name__ == "__main__":
    STORE.write_bytes(
        lzma.compress(json.dumps({name: _run(files) for name, files in CASES.items()}).encode())
    )
