"""Elements whose field changes along them, and the two magnets among them."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, moved
from icheck._model.elements.keys import Knob
from icheck._model.elements.thick import Stepped, add_focusing, add_solenoid, drifting
from icheck._model.sections import Number
from icheck._numerics.exponential import exponential
from icheck._numerics.ode.gauss import Rule, gauss_rule

MAX_HARMONICS = 2000
_NODES = 6
_PANEL_PHASE = 1.5  # the rule's error is then 3e-11 a panel
_MOST_PANELS = 64  # at once, since the wavenumber is that at their start
_DEEPEST = 40  # halvings
_MOST_ESTIMATED = 256  # steps; the error of more is scaled from that of so many


class Profiled(Stepped):
    """Its field on the axis is a Fourier series about its middle. The code takes `steps` in each slice.

    Its matrix is integrated by Gauss collocation, on panels that each span a small phase. A subclass gives
    `generators` and `wavenumber`, and `reference_motion` if it changes the energy.
    """

    cos: tuple[Number, ...] = Field(min_length=1, max_length=MAX_HARMONICS)
    sin: tuple[Number, ...] = Field(default=(), max_length=MAX_HARMONICS)

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.sin and len(self.sin) != len(self.cos):
            counts = f"{len(self.cos)} cos and {len(self.sin)} sin"
            raise ValueError(f"it has {counts} coefficients; give as many of each")
        return self

    def profile(self, s: Any, derivative: int = 0) -> Any:
        """At distances from the entry. Derivative −1 is an integral."""
        period = abs(self.length) or 1.0
        weights = (np.array(self.cos) - 1j * np.array(self.sin or 0.0))[1:]
        weights *= (2j * np.pi * np.arange(1, len(self.cos)) / period) ** derivative
        turn = np.exp(2j * np.pi * (s - self.length / 2) / period)
        mean = self.cos[0] / 2 * {-1: s, 0: 1.0}.get(derivative, 0.0)
        return mean + np.polynomial.polynomial.polyval(turn, np.append(0.0, weights)).real

    @property
    def peak(self) -> float:
        """A bound on the profile."""
        return sum(map(abs, self.cos + self.sin))

    @property
    def ripple(self) -> float:
        """The wavenumber of the last harmonic."""
        return 2 * math.pi * (len(self.cos) - 1) / abs(self.length) if self.length else 0.0

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        """(..., 7, 7), for arrays of distances from the entry and of the reference particle's γ and time there."""
        raise NotImplementedError

    def reference_motion(
        self, reference: Reference, rule: Rule, s: Floats, widths: Floats
    ) -> tuple[Floats, Floats]:
        """γ and the time at (P, nodes + 1) places: each panel's nodes, then its end. NaN if they are not found."""
        start = s[0, -1] - widths[0]
        return np.full(s.shape, reference.gamma), reference.time + (s - start) / reference.beta

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        return self.generators(reference, *np.array([s, reference.gamma, reference.time]))

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        return self._across(reference, marks * self.length, _DEEPEST)

    def _across(self, reference: Reference, edges: Floats, depth: int) -> tuple[Floats, list[Reference]]:
        """`maps` between these distances from the entry. A way that needs too many panels is halved."""
        spans = len(edges) - 1
        phase = np.abs(np.diff(edges)).max() * self.wavenumber(reference) if self.length else 0.0
        lost = np.full((spans, 7, 7), math.nan), [reference._replace(gamma=math.nan)] * spans
        if not (math.isfinite(phase) and depth):
            return lost
        if not self.length:
            return np.tile(np.eye(7), (spans, 1, 1)), [reference] * spans
        panels = max(math.ceil(phase / _PANEL_PHASE), 1)
        if panels * spans <= _MOST_PANELS and (solved := self._collocated(reference, edges, panels)):
            return solved
        halves = edges if spans > 1 else np.linspace(edges[0], edges[1], 3)
        first, early = self._across(reference, halves[: len(halves) // 2 + 1], depth - 1)
        second, late = self._across(early[-1], halves[len(halves) // 2 :], depth - 1)
        return (np.concatenate([first, second]), early + late) if spans > 1 else (second @ first, late)

    def _collocated(
        self, reference: Reference, edges: Floats, panels: int
    ) -> tuple[Floats, list[Reference]] | None:
        """With so many panels between each two edges. None if the reference particle cannot be followed."""
        rule = gauss_rule(_NODES)
        widths = np.repeat(np.diff(edges) / panels, panels)
        s = edges[0] + (np.cumsum(widths) - widths)[:, None] + widths[:, None] * np.append(rule.nodes, 1.0)
        gamma, time = self.reference_motion(reference, rule, s, widths)
        if not (gamma > 1).all():
            return None
        rates = self.generators(reference, s[:, :-1], gamma[:, :-1], time[:, :-1])[..., :6, :6]
        rates *= widths[:, None, None, None]
        coupling = np.einsum("ij,piab->piajb", rule.butcher, rates).reshape(len(widths), 6 * _NODES, -1)
        system = np.eye(6 * _NODES) - coupling
        slopes = np.linalg.solve(system, rates.reshape(len(widths), -1, 6)).reshape(rates.shape)
        steps = (np.eye(6) + np.einsum("i,piab->pab", rule.weights, slopes)).reshape(-1, panels, 6, 6)
        matrices = np.tile(np.eye(7), (len(steps), 1, 1))
        for panel in range(panels):
            matrices[:, :6, :6] = steps[:, panel] @ matrices[:, :6, :6]
        ends = np.column_stack([gamma[:, -1], time[:, -1]])[panels - 1 :: panels].tolist()
        return matrices, [reference._replace(gamma=energy, time=arrival) for energy, arrival in ends]

    def step_error(self, cloud: Floats, reference: Reference, start: float, end: float) -> Floats:
        return moved(self._step_errors(reference, start, end)[0], cloud)

    def reference_step_error(self, reference: Reference, start: float, end: float) -> tuple[float, float]:
        return self._step_errors(reference, start, end)[1:]

    def _step_errors(self, reference: Reference, start: float, end: float) -> tuple[Floats, float, float]:
        """Of the matrix, of γ and of the time."""
        if not self.length:
            return np.zeros((7, 7)), 0.0, 0.0
        taken = self.steps_within(end - start)
        count = min(taken, max(_MOST_ESTIMATED, 8 * len(self.cos)))
        split, reached = self.stepped(reference, np.linspace(start, end, 2 * count + 1))
        (exact,), (after,) = self.maps(reference, np.array([start, end]))
        gamma, time, scale = reached.gamma - after.gamma, reached.time - after.time, (count / taken) ** 2
        return (split - exact) * scale, gamma * scale, time * scale

    def stepped(self, reference: Reference, marks: Floats) -> tuple[Floats, Reference]:
        """What the code's integrator makes of the matrix and the reference particle.

        The marks are the ends and middles of its steps. It drifts half a step, takes the forces, and drifts on.
        """
        s = marks * self.length
        forces = self.generators(reference, s[1::2], reference.gamma, reference.time) * (s[2] - s[0])
        drifts = np.tile(np.eye(7), (len(forces), 1, 1))
        for place in ((X, PX), (Y, PY), (T, PT)):
            drifts[:, *place], forces[:, *place] = forces[:, *place] / 2, 0.0
        matrix = np.eye(7)
        for step in drifts @ exponential(np.nan_to_num(forces)) @ drifts:
            matrix = step @ matrix
        return matrix, reference.after(s[-1] - s[0])


class SoftQuadrupole(Profiled):
    """The gradient is `k` times the profile, in 1/m² or in T/m."""

    k: Annotated[Number, Knob("gradient")]
    tesla: bool = False

    symbol = "quadrupole"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        gradient = reference.per_rigidity(self.k, self.tesla) * self.profile(s)
        return add_focusing(drifting(np.full(np.shape(s), reference.beta_gamma)), gradient, -gradient)

    def wavenumber(self, reference: Reference) -> float:
        return self.ripple + math.sqrt(abs(reference.per_rigidity(self.k, self.tesla)) * self.peak)


class SoftSolenoid(Profiled):
    """The field is `ks` times the profile, over the rigidity or in tesla."""

    ks: Annotated[Number, Knob("field")]
    tesla: bool = False

    symbol = "solenoid"

    def generators(self, reference: Reference, s: Any, gamma: Any, time: Any) -> Floats:
        larmor = reference.per_rigidity(self.ks, self.tesla) * self.profile(s) / 2
        return add_solenoid(drifting(np.full(np.shape(s), reference.beta_gamma)), larmor)

    def wavenumber(self, reference: Reference) -> float:
        return 2 * self.ripple + abs(reference.per_rigidity(self.ks, self.tesla)) * self.peak
