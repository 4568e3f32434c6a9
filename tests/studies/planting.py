"""Random faults for the engine to plant."""

from dataclasses import dataclass

from icheck._model.constants import resolve


@dataclass(frozen=True)
class Fault:
    """`keywords` plant it; a right finding has `cause`, `name` and `value`. Without it the value is `stated`."""

    keywords: dict
    cause: str
    name: str | None
    value: float
    stated: float


def causes_for(setup):
    model = setup.model
    causes = ["external_force", "friction", "clock", "drive_lag", "velocity_lag", "jump"]
    causes += ["axis"] * (len(setup.axes) > 1)
    causes += ["pair_force"] * (model.interaction.kind != "none")
    return causes + ["element"] * bool(model.lattice) + ["constant"] * bool(model.constants)


def plant(cause, size, setup, rng):
    """A fault of about the relative `size`, of either sign."""
    size *= rng.choice([-1, 1])
    model, period = setup.model, setup.period
    match cause:
        case "pair_force":
            return Fault({"force_scale": 1 + size}, cause, None, 1 + size, 1.0)
        case "external_force" | "axis":
            axis = str(rng.choice(list(setup.axes))) if cause == "axis" else None
            return Fault(
                {"external_scale": 1 + size, "external_axis": axis}, "external_force", axis, 1 + size, 1.0
            )
        case "element":
            name = str(rng.choice([e.name for e in model.lattice if e.x or e.y or e.z]))
            return Fault({"element": name, "element_scale": 1 + size}, cause, name, 1 + size, 1.0)
        case "constant":
            name = str(rng.choice(list(model.constants)))
            stated = resolve(model.constants)[name]
            value = stated * (1 + size / 3)
            return Fault({"constant": name, "constant_value": value}, cause, name, value, stated)
        case "friction":
            return Fault({"extra_friction": size / period / 3}, cause, None, size / period / 3, 0.0)
        case "clock":
            return Fault({"clock": 1 + size / 10}, cause, None, 1 + size / 10, 1.0)
        case "drive_lag" | "velocity_lag":
            return Fault({cause: size * period / 10}, cause, None, size * period / 10, 0.0)
    step = period / setup.steps_per_period
    when = setup.start + step * round(rng.uniform(0.25, 0.9) * setup.steps)
    return Fault({"jump_time": when, "jump_size": size}, cause, None, when, setup.start)
