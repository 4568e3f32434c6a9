"""Xsuite's line."""

import json

from support.decks import Sample, blanks

LINE = {
    "__class__": "Line",
    "_var_management_data": {"functions": {"_funcs": {}}, "var_values": {"kf": 1.2}},
    "_var_manager": [["element_refs['qf'].k1", "vars['kf']"]],
    "config": {"XTRACK_MULTIPOLE_NO_SYNRAD": True},
    "element_names": ["qf", "d", "d", "turn 12°", "again", "sf", "rf", "jaw"],
    "elements": {
        "again": {"__class__": "Replica", "parent_name": "qf"},
        "d": {"__class__": "Drift", "length": 0.5},
        "jaw": {"__class__": "LimitRect", "min_x": -0.01, "max_x": 0.02},
        "qf": {"__class__": "Quadrupole", "k1": 1.2, "length": 0.4, "order": 5, "rot_y_rad": 0.001},
        "rf": {"__class__": "Cavity", "voltage": 1e4, "harmonic": 3, "lag": 180.0},
        "sf": {"__class__": "Multipole", "knl": [0.0, 0.0, 2.0], "order": 2},
        "turn 12°": {"__class__": "Bend", "angle": 0.21, "length": 2.0, "edge_entry_model": "full"},
    },
    "particle_ref": {"mass0": 938272089.43, "p0c": [1e9], "q0": 1.0},
}


def written(**changes):
    return json.dumps(LINE | changes, indent=1, ensure_ascii=False) + "\n"


def with_element(name, **keys):
    return written(elements=LINE["elements"] | {name: LINE["elements"][name] | keys})


def _holding(code):
    return [
        written(_var_manager=[["element_refs['qf'].k1", code], [code, "1"]]),
        written(_var_management_data={"functions": {"_funcs": {"f": code}}, "var_values": {"kf": code}}),
        written(particle_ref=code),
        *(with_element("qf", **{key: code}) for key in ("k1", "model", "__class__")),
    ]


SAMPLES = {
    "Xsuite line": Sample(
        "line.json",
        written(),
        3.8,
        _holding,
        {
            "size": (lambda: written() + blanks(100_000_000), "100,000,000"),
            "nesting": (lambda: with_element("again", parent_name="again"), "32"),
            "repeats": (lambda: json.dumps(LINE | {"element_names": ["d"] * 500_001}), "500,000"),
            "includes": None,
        },
    )
}
