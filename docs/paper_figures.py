"""Redraw the paper's six figures into docs/figures/, and print the numbers that paper.md quotes.

Run it as `python docs/paper_figures.py`.
"""

import tempfile
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import icheck
from icheck import paper

FIGURES = Path(__file__).parent / "figures"
BLUE, ORANGE, GREY = "#0b5394", "#c55a11", "#707070"
STYLE = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "lines.linewidth": 1.1,
    "axes.prop_cycle": matplotlib.cycler(color=[BLUE, ORANGE]),
    "axes.xmargin": 0,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
}
SPRING = icheck.Model(
    potential={"energy": "0.5*cos(t/2)**2*x**2 + 5e-3*sin(t/3)*x**3"},
    friction={"rate": "1.76e-3*cos(t/pi)**2"},
    interaction={"kind": "none"},
)
SNAPSHOT = 5.2
PERIODS = r"$t$ / focusing period"
DRIFT = r"$\Delta I/I_0$"


def panel(x_label, y_label):
    return Figure(figsize=(5.2, 3.2), layout="constrained").add_subplot(xlabel=x_label, ylabel=y_label)


def save(axes, name):
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(loc="outside upper center", ncols=2)
    axes.figure.savefig(FIGURES / f"paper-{name}.png", dpi=130, metadata={"Software": None})


def spring_figures(folder):
    stepping = {"period": 1, "periods": 20, "steps_per_period": 40, "dumps_per_period": 40}
    start = {"positions": [[1.0]], "velocities": [[0.0]]}
    dump = icheck.simulate(folder / "spring.h5", model=SPRING, integrator="symplectic6", **stepping, **start)
    form, system = paper.coupled_form(dump), paper.autonomous_system(dump)
    x = system.x_bar[:, 0, 0] * np.sqrt(form.f2)
    now = int(np.abs(form.t - SNAPSHOT).argmin())
    print(f"spring: f2({SNAPSHOT}) = {form.f2[now]:.6f}, |I - 0.5| <= {np.abs(form.value - 0.5).max():.1e}")

    axes = panel("$t$", "$x$, $f_2$")
    axes.plot(form.t, form.f2, label="$f_2(t)$")
    axes.plot(form.t, x, "--", label="$x(t)$")
    axes.axvline(SNAPSHOT, color=GREY, linewidth=0.7)
    save(axes, "1-spring")

    f2, f2_dot, g = form.f2[now], form.f2_dot[now], form.g[now]
    growth = np.exp(1.76e-3 * (SNAPSHOT / 2 + np.pi / 4 * np.sin(2 * SNAPSHOT / np.pi)))  # exp F(t)
    v = (system.p_bar[now, 0, 0] / growth + f2_dot * system.x_bar[now, 0, 0] / 2) / np.sqrt(f2)
    place, speed = np.meshgrid(np.linspace(-3.5, 2.5, 600), np.linspace(-1, 1, 600))
    cubic = 2 * place**3 * f2**2 * 5e-3 * np.sin(SNAPSHOT / 3)
    value = (growth**2 * ((f2 * speed - f2_dot * place / 2) ** 2 + cubic) + g * place**2 / 2) / (2 * f2)
    axes = panel("$x$", r"$\dot{x}$")
    axes.contour(place, speed, value, [0.5], colors=BLUE)
    axes.plot([], [], label=f"$I = 0.5$ at $t = {SNAPSHOT}$, $f_2 = {f2:.2f}$")
    axes.plot(x[now], v, "o", label="the particle")
    save(axes, "2-phase-plane")


def bunch(folder, **keywords):
    report = icheck.validate(icheck.simulate(folder / "bunch.csv", **keywords))
    table = report.to_frame()
    sizes = table[["rms_x", "rms_y", "rms_z"]].to_numpy()[::32]  # once a period
    print(
        f"{keywords}: {report.verdict}, score {report.score:.1e}, dI/I0 {report.delta_i:.2e}, "
        f"f2 from {table['f2'].min():.2f} to {table['f2'].max():.2f}, "
        f"rms sizes within {np.abs(sizes / sizes[0] - 1).max():.1%}"
    )
    return table


def f2_figure(folder, name, sigma0, sigma):
    table = bunch(folder, sigma0=sigma0, sigma=sigma, particles=1000, periods=100, steps_per_period=256)
    peaks = np.abs(table["f2"].to_numpy()[1:]).reshape(10, -1).max(axis=1)  # of each ten periods
    print(f"    f2 grows by a factor of {(peaks[-1] / peaks[-3]) ** (1 / 20):.2f} a period at the end")
    axes = panel(PERIODS, "$f_2$")
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(table["t"], table["f2"], linewidth=0.7, label=rf"$\sigma_0 = {sigma0}°$, $\sigma = {sigma}°$")
    save(axes, name)


def drift_figure(folder, name, counts, **faults):
    axes = panel(PERIODS, DRIFT)
    for count, dashes in zip(counts, ("-", "--"), strict=False):
        table = bunch(folder, particles=count, periods=10, steps_per_period=2048, **faults)
        error = ", pair force 5 % too strong" if faults else ""
        axes.plot(table["t"], table["delta_i"], dashes, label=f"{count} particles{error}")
    save(axes, name)


def main():
    FIGURES.mkdir(exist_ok=True)
    with matplotlib.rc_context(STYLE), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spring_figures(folder)
        f2_figure(folder, "3-stable", 45, 9)
        f2_figure(folder, "4-growing", 60, 15)
        drift_figure(folder, "5-drift", (300, 1000))
        drift_figure(folder, "6-force-error", (300,), force_scale=1.05)


if __name__ == "__main__":
    main()
