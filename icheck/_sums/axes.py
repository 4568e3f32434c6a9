"""Which axes can be judged."""

from collections.abc import Callable

from icheck._errors import InputError
from icheck._model.expressions.tree import names
from icheck._model.schema import Model, force_products, potential_products, supplied_variables


def choose_axes(model: Model, stored: str, is_flat: Callable[[str], bool]) -> tuple[str, list[str]]:
    """The axes to judge, and notes. `is_flat` tells if a stored coordinate is zero throughout."""
    kind = model.interaction.kind
    is_planar = kind == "coulomb-2d"
    axes = model.check.axes or ("xy" if is_planar and len(stored) != 2 else stored)
    if is_planar and axes != "xy" and (len(axes) != 2 or not all(map(is_flat, set(stored) - set(axes)))):
        raise InputError(
            '[interaction] kind "coulomb-2d" acts in x and y, or in the only plane that the data has, but '
            f"[check] axes is {axes!r}. Remove it."
        )
    if lacking := [axis for axis in axes if axis not in stored]:
        raise InputError(
            f"the model needs the axis {lacking[0]}, but the data has only {', '.join(stored)}. "
            "Write its position and velocity, or change [check] axes."
        )
    for axis in (axis for axis in stored if axis not in axes and not is_flat(axis)):
        if coupler := _coupler(model, axis, axes):
            raise InputError(
                f"{coupler} couples {axis} to {' and '.join(axes)}, so these cannot be judged alone. "
                "Remove [check] axes."
            )
    absent = [axis for axis in "xyz" if axis not in stored and _has_field(model, axis)]
    if absent and not model.check.axes and (coupler := _coupler(model, absent[0], axes)):
        raise InputError(
            f"the model has a field along {absent[0]}, which {coupler} couples to the rest, but the data has no "
            f'{absent[0]} columns. Write them; or, if the run has no such axis, set [check] axes = "{stored}".'
        )
    unjudged = [axis for axis in "xyz" if axis in absent or (axis in stored and axis not in axes)]
    return axes, [f"Motion along {' and '.join(unjudged)} is not checked."] if unjudged else []


def _coupler(model: Model, axis: str, others: str) -> str | None:
    if model.interaction.kind in ("coulomb", "gravity", "pair"):
        return "the pair force"
    if any(own in others and {axis, f"v{axis}"} & names(part.shape) for own, part in force_products(model)):
        return "[force]"
    if any({axis, f"v{axis}"}.intersection(variables) for variables in supplied_variables(model)):
        return "[[forces]]"
    shapes = (names(product.shape) for product in potential_products(model))
    return "the potential" if any(axis in used and not used.isdisjoint(others) for used in shapes) else None


def _has_field(model: Model, axis: str) -> bool:
    focusing = model.focusing
    return bool(
        (focusing and (getattr(focusing, axis) or (focusing.table and getattr(focusing.table, axis))))
        or getattr(model.force, axis, 0.0)
        or any(axis in variables for variables in supplied_variables(model))
        or any(getattr(element, axis) for element in model.lattice)
        or any(axis in names(product.shape) for product in potential_products(model))
    )
