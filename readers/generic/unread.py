"""Files that icheck knows but does not read, each with the way forward."""

import re
from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import head

from .. import Unread

_AS_TABLE = "Save it as a CSV, Parquet or xlsx table."
_AS_ARRAYS = "Save time, positions and velocities together, with numpy.savez."
_TYPE_IT = "State its physics in a model.toml: `icheck init DATA` writes one to complete."
_FROM_PYTHON = (
    "icheck never runs one. Have it save ImpactX's `lattice.to_dicts()` as JSON, Xsuite's `line.to_json()` or "
    "a REBOUND archive; or hand those objects to `icheck.validate`; or write a model.toml."
)
_HEAD = 1 << 15  # bytes


# By a pattern for the first bytes.
_BINARY = {
    rb"\x93NUMPY": Unread("a NumPy .npy file with one array", _AS_ARRAYS),
    rb"\xd0\xcf\x11\xe0": Unread("an old Excel .xls workbook, or another Office file", _AS_TABLE),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": Unread("an OpenDocument file", _AS_TABLE),
    rb"ARROW1|FEA1": Unread("an Arrow or Feather table", _AS_TABLE),
    rb"\x80[\x02\x03][c}\]]|\x80[\x04\x05]\x95": Unread("a Python pickle", f"It can run code. {_AS_ARRAYS}"),
    rb"MATLAB 5\.0 MAT": Unread("a MATLAB .mat file", "Save it with `save -v7.3`, or as a CSV table."),
    rb"CDF[\x01\x02\x05]": Unread("a classic NetCDF file", "Convert it with `nccopy -k nc4`, which is HDF5."),
    rb"root\0": Unread("a ROOT file", f"Load it with uproot. {_AS_ARRAYS}"),
    rb".{4}CORD|\0\0\x07\xcb": Unread("a DCD or XTC trajectory without velocities", _AS_ARRAYS),
    rb"\0\0\x07\xc9": Unread("a GROMACS .trr trajectory", f"Load it with MDAnalysis. {_AS_ARRAYS}"),
    rb".{257}ustar": Unread("a tar archive", "Unpack it, and name the run's folder."),
}
_ZIP = Unread("a zip archive", "Unpack it, and name the run's folder.")
_LTE = Unread("an elegant lattice without its commands", "Give the .ele that names it as the model.", True)
_PYTHON = Unread("a Python script or lattice", _FROM_PYTHON, True, True)
# By a pattern that the start of the text holds somewhere. The first that fits counts.
_TEXT = {
    r'\A\s*\{\s*"cells"\s*:': Unread("a Jupyter notebook", _FROM_PYTHON, True, True),
    r"\A#!.*python|^(import \w[\w.]*( as \w+|, .*)?|from [\w.]+ import .*)$": _PYTHON,
    r"(?i)\belemedge *:?=|: *fieldsolver *,": Unread("an OPAL deck", _TYPE_IT, True),
    r"(?i)^ *&newrun\b": Unread("an ASTRA deck", _TYPE_IT, True),
    r"(?i)^ *(parameter|beginning)\[\w+\] *=": Unread("a Bmad lattice", _TYPE_IT, True),
    r"^ *(warpx\.\w+|particles\.species_names) *=": Unread("a WarpX inputs file", _TYPE_IT, True),
    r"^PALS:|^ +kind: *(BeamLine|Quadrupole)\b": Unread("a PALS lattice", _TYPE_IT, True),
    r"(?i)^ *+([\w.$]++ *: *(sequence|line|drift|quadrupole|[sr]bend|multipole)|beam|twiss|use|call)"
    r" *(, *\w+ *)?:?=[^;!&]{0,500}+;": Unread(
        "a MAD-X script",
        "Add `twiss, file=twiss.tfs;` to it, before any `makethin`, and give that table as the model.",
        True,
    ),
}
_LAMMPS = Unread(
    "a LAMMPS log, YAML or XYZ file",
    "Write a dump with `dump 1 all custom 10 dump.lammpstrj id type q mass x y z vx vy vz`.",
)
_IMPACT = Unread("an IMPACT-T or IMPACT-Z deck", _TYPE_IT, True)
_IMPACT_HEADER = 9  # lines of numbers, of which the first gives the grid of processors


def unread(path: Path) -> Unread | None:
    """What the file is, if it is one of those that are known not to be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(512)
        for pattern, found in _BINARY.items():
            if re.match(pattern, start, re.S):
                return found
        if start.startswith(b"PK\x03\x04"):
            return _ZIP if path.suffix.lower() == ".zip" else None
        text = head(path, _HEAD)[:_HEAD]
    except (OSError, InputError):
        return None
    if found_by_name := {".py": _PYTHON, ".lte": _LTE}.get(path.suffix.lower()):
        return found_by_name
    if is_other_lammps_output(text):
        return _LAMMPS
    if _is_impact(text):
        return _IMPACT
    return next((found for pattern, found in _TEXT.items() if re.search(pattern, text, re.M)), None)


def is_other_lammps_output(text: str) -> bool:
    """Whether a file that begins so is a log, or a YAML or XYZ dump. Each can look like a table."""
    return text.startswith("LAMMPS (") or "creator: LAMMPS" in text[:100] or "Atoms. Timestep:" in text[:100]


def _is_impact(text: str) -> bool:
    """Its header has no mark, but rows of unlike lengths, and each element ends in a slash."""
    rows = [line.split("!")[0].replace(",", " ").split() for line in text.splitlines()[:500]]
    rows = [row for row in rows if row and re.match(r"[-+.\d]", row[0])]
    if len(rows) <= _IMPACT_HEADER or not all(word.isdigit() for word in rows[0][:2]):
        return False
    header, elements = rows[:_IMPACT_HEADER], rows[_IMPACT_HEADER:]
    return len(set(map(len, header))) > 2 and any("/" in "".join(row[4:]) for row in elements)
