"""The invariants of the harmonic oscillator that were known before."""

from typing import Any

import numpy as np

from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._methods.interpolation.laws.completion import dump_times
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import gauss_rule
from icheck.paper._coupled import CoupledEquations, CoupledForm
from icheck.paper._invariant import Invariant, finite, solved

_SAME = 1e-12


def lewis_leach(
    data: Any,
    model: ModelLike | None = None,
    *,
    rho: float = 1.0,
    rho_dot: float = 0.0,
    end: float | None = None,
) -> CoupledForm:
    """I = ½ Σ m [(x/ρ)² + exp(2F) (ρ v − ρ' x)²], with ρ'' + γ ρ' + ω² ρ = exp(−2F)/ρ³.

    It is the coupled form with f₂ = ρ² and g = 2, for an isotropic linear force and no interaction.
    """
    size, slope = finite(rho=rho, rho_dot=rho_dot)
    if size <= 0:
        raise InputError(f"rho is {rho:g}. Give a number above zero.")
    with solved(data, model, end) as (basis, _):
        stretch = basis.stretch
        _isotropic_drives(stretch, "the Lewis/Leach invariant")
        return CoupledEquations(stretch).solve(size**2, 2 * size * slope, 2.0)


def lutzky(
    data: Any,
    model: ModelLike | None = None,
    *,
    f2: float = 1.0,
    f2_dot: float = 0.0,
    end: float | None = None,
) -> Invariant:
    """I = ½ Σ m [f₂ (v² − ω² x²) − f₂' x v], with f₂'' = −4 ω² f₂.

    It is the second invariant, beside H, of an undamped isotropic oscillator with constant ω.
    """
    first, slope = finite(f2=f2, f2_dot=f2_dot)
    with solved(data, model, end) as (basis, _):
        stretch = basis.stretch
        stiffness, friction = _isotropic_drives(stretch, "Lutzky's invariant")
        if friction.any() or np.ptp(stiffness) > _SAME * np.abs(stiffness).max():
            raise InputError("Lutzky's invariant needs a constant force and no friction. Use `invariant`.")
    k, time = stiffness[0], stretch.series.time
    elapsed = time - time[0]
    phase = 2 * np.sqrt(complex(k)) * elapsed
    cosine, sine = np.cos(phase).real, elapsed * np.sinc(phase / np.pi).real
    f, f_dot = first * cosine + slope * sine, slope * cosine - 4 * k * first * sine
    xx, xv, vv = stretch.series.sums.totals
    value = (f * (vv - k * xx) - f_dot * xv) / 2
    return Invariant(dump_times(stretch), f, f_dot, -4 * k * f, value, (vv + k * xx) / 2)


def _isotropic_drives(stretch: Stretch, name: str) -> tuple[Floats, Floats]:
    """ω² and γ at times spread between all dumps and edges, if the model has nothing else."""
    system, series = stretch.system, stretch.series
    mesh = np.union1d(series.time, system.edges(series.time))
    fields = stretch.fields(gauss_rule(3).times(mesh[:-1], mesh[1:]).ravel())
    unequal = np.ptp(fields.stiffness, axis=(0, 1)).max() > _SAME * np.abs(fields.stiffness).max()
    size = len(system.axes)
    others = any(
        values.any() for (row, column), values in fields.forces().items() if row - column not in (0, size)
    )
    if unequal or others or system.pair or fields.strengths.any():
        raise InputError(
            f"{name} needs the same linear force on every axis and particle, and no pair force or magnetic "
            "field. Pick one axis with [check] axes, or use `invariant`."
        )
    return fields.stiffness[0, 0], fields.friction
