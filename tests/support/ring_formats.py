"""The bunch of `beam_formats`, seen after each of eleven elements, as MAD-X and Xsuite write it."""

import json

import numpy as np
from support.formats import TIMES, V, X, lines, saved

COUNT = X.shape[1]
COORDINATES = {"x": X[..., 0], "px": V[..., 0], "y": X[..., 1], "py": V[..., 1]}


def trackone(folder):
    text = '@ NAME %08s "TRACKONE"\n@ TYPE %08s "TRACKONE"\n@ XC %le 0\n* NUMBER TURN X PX Y PY T PT S E\n'
    text += "$" + " %le" * 10 + "\n"
    for place, s in enumerate(TIMES):
        columns = (
            np.arange(COUNT) + 1,
            min(place, 1),
            *(1e-6 * each[place] for each in COORDINATES.values()),
            0,
            0,
            s,
            0,
        )
        text += f"#segment {place + 1} 2 {COUNT} {place} point{place}\n"
        text += lines(np.column_stack(np.broadcast_arrays(*columns)))
    return saved(folder / "trackone", text)


def xsuite_monitor(folder):
    data = {key: 1e-6 * values for key, values in COORDINATES.items()}
    data |= {
        "s": TIMES[:, None],
        "at_element": np.arange(len(TIMES))[:, None],
        "particle_id": np.arange(COUNT),
    }
    data |= {"at_turn": 0, "zeta": 0.0, "pzeta": 0.0, "state": 1, "beta0": 0.8, "gamma0": 1 / 0.6}
    flat = {key: np.broadcast_to(values, X.shape[:2]).T.ravel().tolist() for key, values in data.items()}
    return saved(folder / "monitor", json.dumps(flat))
