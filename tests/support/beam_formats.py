"""A bunch of electrons in a focusing channel, written as each accelerator code would."""

import struct
from dataclasses import dataclass

import h5py
import numpy as np
import pandas
from support import formats, ring_formats
from support.formats import lines, saved, store

C = 299_792_458.0
CHARGE = -1.602176634e-19
MASS = 9.1093837139e-31
REST_MEV = 0.51099895069
BETA_GAMMA = 2.0
GAMMA = np.sqrt(5.0)
BETA = BETA_GAMMA / GAMMA


@dataclass
class Run:
    """Path lengths (F,); laboratory offsets from the reference particle and their slopes, each (F, N, 3)."""

    s: np.ndarray
    x: np.ndarray
    slope: np.ndarray
    weight: float = 1.0

    @property
    def t(self):
        return self.s / (BETA * C)

    @property
    def p(self):
        """βγ of each particle."""
        beta = BETA * (self.slope + np.array([0, 0, 1]))
        return beta / np.sqrt(1 - (beta**2).sum(axis=2, keepdims=True))

    def moments(self, other):
        """Centred rms of x, covariance of x with `other`, and rms of `other`: each (F, 3)."""
        centred = self.x - self.x.mean(axis=1, keepdims=True)
        return self.x.std(axis=1), (centred * other).mean(axis=1), other.std(axis=1)


# So small that the relativistic corrections are below 1e-5.
CHANNEL = Run(formats.TIMES, 1e-6 * formats.X, 1e-6 * formats.V)


def cold_run(s):
    """Every particle starts at rest, so the emittance is zero throughout."""
    start, phase = 1e-6 * formats.X[0], np.sqrt(formats.K) * s[:, None, None]
    return Run(s, start * np.cos(phase), -start * np.sqrt(formats.K) * np.sin(phase))


def channel(scale=1.0, **tables):
    return formats.trap(scale, **{"beam": {"variable": "s"}, "time": {}} | tables)


def sdds_header(columns, data):
    kinds = {name: "string" if values.dtype.kind == "U" else "double" for name, values in columns.items()}
    return (
        'SDDS1\n&description text="a &column in quotes, &end", &end\n'
        "&parameter name=Step, type=long, &end\n&parameter name=Code, type=string, fixed_value=x, &end\n"
        + "".join(f"&column\n  name={name},\n  type={kind}\n&end\n" for name, kind in kinds.items())
        + f"&data {data} &end\n"
    )


def ascii_sdds(columns, counted=False):
    rows = [" ".join(map(str, row)) + "\n" for row in zip(*columns.values(), strict=True)]
    start = f"! page 1\n1\n{len(rows)}\n" if counted else "1\n"
    return sdds_header(columns, f"mode=ascii, no_row_counts={int(not counted)}") + start + "".join(rows)


def binary_sdds(columns, order="<", by_column=False, count=None):
    def packed(value):
        if isinstance(value, str):
            return struct.pack(f"{order}i", len(value)) + value.encode()
        return struct.pack(f"{order}d", value)

    groups = columns.values() if by_column else zip(*columns.values(), strict=True)
    header = sdds_header(columns, f"mode=binary, column_major_order={int(by_column)},")
    header = header.replace("\n", f"\n!# {'big' if order == '>' else 'little'}-endian\n", 1)
    start = struct.pack(f"{order}ii", count or len(columns["s"]), 1)
    return header.encode() + start + b"".join(packed(value) for group in groups for value in group)


def opal_columns(run=CHANNEL):
    size, covariance, spread = run.moments(run.p)
    ones = np.ones(len(run.s))
    columns = {
        "t": 1e9 * run.t,
        "s": run.s,
        "numParticles": run.x.shape[1] * ones,
        "ref_pz": BETA_GAMMA * ones,
    }
    for axis, (u, ratio) in enumerate(zip("xys", ("xpx", "ypy", "zpz"), strict=True)):
        columns |= {f"rms_{u}": size[:, axis], f"rms_p{u}": spread[:, axis]}
        columns[ratio] = (covariance / size / spread)[:, axis]
    return columns


def elegant_columns(run=CHANNEL):
    size, covariance, spread = run.moments(run.slope)
    columns = {"s": run.s, "ElementType": np.full(len(run.s), "QUAD")}
    for axis, names in enumerate([("s1", "s12", "s2"), ("s3", "s34", "s4")]):
        columns |= dict(zip(names, (size[:, axis], covariance[:, axis], spread[:, axis]), strict=True))
    return columns


def impact_t(folder, run=CHANNEL):
    size, covariance, spread = run.moments(run.p)
    zero = np.zeros(len(run.s))
    for axis, unit in enumerate((24, 25, 26)):
        middle = [zero, size[:, axis], zero] if axis < 2 else [size[:, 2], zero + BETA_GAMMA]
        columns = [run.t, run.s, *middle, spread[:, axis], -covariance[:, axis], zero]
        saved(folder / f"fort.{unit}", lines(np.column_stack(columns)))
    saved(folder / "fort.28", lines(np.column_stack([run.t, run.s, zero, zero, zero + run.x.shape[1]])))
    return folder / "fort.24"


def astra(folder, run=CHANNEL):
    energy = 1e3 * REST_MEV * np.sqrt(1 + (run.p**2).sum(axis=2, keepdims=True))
    size, covariance, spread = run.moments(np.concatenate([1e3 * run.slope[..., :2], energy], axis=2))
    zero = np.zeros(len(run.s))
    for axis, plane in enumerate("XYZ"):
        mean = zero + (axis == 2) * REST_MEV * (GAMMA - 1)
        columns = [run.s, 1e9 * run.t, mean, 1e3 * size[:, axis], spread[:, axis], zero]
        rows = np.column_stack([*columns, (covariance / size)[:, axis]])
        saved(folder / f"run.{plane}emit.001", lines(rows))
    return folder / "run.Xemit.001"


def h5part(path, run=CHANNEL):
    with h5py.File(path, "w") as file:
        for index, (x, p) in enumerate(zip(run.x, run.p, strict=True)):
            step = file.create_group(f"Step#{index}")
            step.attrs.update(TIME=[run.t[index]], SPOS=[run.s[index]], MASS=[1e-3 * REST_MEV])
            step.attrs["RefPartP"] = [0, 0, BETA_GAMMA]
            for axis, name in enumerate("xyz"):
                step[name], step[f"p{name}"] = x[:, axis], p[:, axis]
            step["q"] = np.full(len(x), CHARGE * run.weight)
    return path


def _impactx_coordinates(run):
    """x, y, t and px, py, pt."""
    return run.x / [1, 1, -BETA], run.slope * [1, 1, -BETA_GAMMA * GAMMA]


def impactx_monitor(path, run=CHANNEL):
    series = formats.io.Series(str(path), formats.io.Access.create)
    for index, (position, momentum) in enumerate(zip(*_impactx_coordinates(run), strict=True)):
        beam = series.iterations[3 * index + 1].particles["beam"]
        reference = {"s": run.s[index], "beta_gamma": BETA_GAMMA, "mass": MASS, "charge": CHARGE}
        for name, value in reference.items():
            beam.set_attribute(f"{name}_ref", float(value))
        for axis, name in enumerate("xyt"):
            store(beam["position"][name], position[:, axis])
            store(beam["momentum"][name], momentum[:, axis])
            store(beam["positionOffset"][name], run.s[index], count=len(position))
        store(beam["weighting"], np.full(len(position), run.weight))
        store(beam["id"], np.arange(len(position), dtype=np.uint64) + np.uint64(1 << 63))
    series.close()
    return path


def impactx_reduced(path, run=CHANNEL):
    position, momentum = (part - part.mean(axis=1, keepdims=True) for part in _impactx_coordinates(run))
    columns, energy = {"s": run.s}, momentum[..., 2]
    for axis, u in enumerate("xyt"):
        q, p = position[..., axis], momentum[..., axis]
        columns |= {f"sigma_{u}": q.std(axis=1), f"sigma_p{u}": p.std(axis=1)}
        emittance = np.sqrt(q.var(axis=1) * p.var(axis=1) - (q * p).mean(axis=1) ** 2)
        columns |= {f"emittance_{u}": emittance, f"emittance_{u}n": BETA_GAMMA * emittance}
        if u != "t":
            shift, kick = ((part * energy).mean(axis=1) / energy.var(axis=1) for part in (q, p))
            columns |= {f"dispersion_{u}": shift, f"dispersion_p{u}": kick}
            q, p = q - shift[:, None] * energy, p - kick[:, None] * energy
            emittance = np.sqrt(q.var(axis=1) * p.var(axis=1) - (q * p).mean(axis=1) ** 2)
        columns |= {f"alpha_{u}": -(q * p).mean(axis=1) / emittance, f"beta_{u}": q.var(axis=1) / emittance}
    return saved(path, " ".join(columns) + "\n" + lines(np.column_stack(list(columns.values()))))


def impactx_without_emittance(path, run, alpha=np.nan):
    with np.errstate(all="ignore"):
        written = pandas.read_csv(impactx_reduced(path, run), sep=" ")
    written = written.drop(columns=written.filter(like="dispersion").columns)
    for u in "xyt":
        written[[f"emittance_{u}", f"emittance_{u}n", f"alpha_{u}", f"beta_{u}"]] = 0.0, 0.0, alpha, alpha
    written.assign(ref_beta_gamma=BETA_GAMMA).to_csv(path, sep=" ", index=False, na_rep="nan")
    return path


WRITERS = {
    "opal-stat": ("opal-stat", lambda folder: saved(folder / "run.stat", ascii_sdds(opal_columns()))),
    "h5part": ("h5part", lambda folder: h5part(folder / "run.h5")),
    "elegant-binary": ("elegant", lambda folder: saved(folder / "run.sig", binary_sdds(elegant_columns()))),
    "elegant-ascii": (
        "elegant",
        lambda folder: saved(folder / "run.sig", ascii_sdds(elegant_columns(), True)),
    ),
    "impact-t": ("impact-t", impact_t),
    "madx-track": ("madx-track", ring_formats.trackone),
    "xsuite-monitor": ("xsuite-monitor", ring_formats.xsuite_monitor),
    "astra": ("astra", astra),
    "impactx-monitor": ("openpmd", lambda folder: impactx_monitor(folder / "monitor.h5")),
    "impactx-reduced": ("impactx-reduced", lambda folder: impactx_reduced(folder / "reduced.0")),
}
