"""A lattice of typed elements: from a model's entries to the order in which the beam meets them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from icheck._errors import InputError, suggest
from icheck._model.constants import number
from icheck._model.elements.base import LatticeElement
from icheck._model.elements.kinds import KINDS
from icheck._model.elements.markers import NamedLine
from icheck._model.messages import explain
from icheck._model.sections import lower_case

MAX_ELEMENTS = 1_000_000  # in one period, with the lines written out
MAX_NESTING = 32
_HAMILTONIANS = ("linear", "chromatic", "exact")
# Keys that hold no expression.
_WORDS = ("kind", "name", "hamiltonian", "side", "split", "shape", "type", "elements")


def typed_elements(entries: list[Any], constants: Mapping[str, float], hamiltonian: Any) -> list[Any]:
    """`hamiltonian` is for the elements that have a choice and state none. An entry without a kind is focusing."""
    if hamiltonian is not None and lower_case(hamiltonian) not in _HAMILTONIANS:
        raise InputError(
            f"[beam] hamiltonian is {hamiltonian!r:.40}. {suggest(str(hamiltonian), _HAMILTONIANS)}"
        )
    return [_typed(entry, place, constants, hamiltonian) for place, entry in enumerate(entries)]


def _typed(entry: Any, place: int, constants: Mapping[str, float], hamiltonian: Any) -> LatticeElement:
    if isinstance(entry, LatticeElement):
        return entry
    if not isinstance(entry, Mapping):
        raise InputError(f"[lattice] number {place + 1} must be a table of keys, not {entry!r:.60}.")
    name, word = entry.get("name"), lower_case(entry.get("kind", "focusing"))
    where = f"[lattice] number {place + 1}" + (f" ({name!s:.60})" if name else "")
    if not isinstance(word, str) or word not in KINDS:
        raise InputError(f"{where}: the kind {word!r:.40} is unknown. {suggest(str(word), KINDS)}")
    kind = KINDS[word]

    def worked_out(key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [worked_out(key, item) for item in value]
        is_expression = isinstance(value, str) and key not in _WORDS and key in kind.model_fields
        return number(value, constants, f"{where} {key}") if is_expression else value

    keys: dict[str, Any] = {key: worked_out(key, value) for key, value in entry.items()} | {"kind": word}
    if hamiltonian and "hamiltonian" in kind.model_fields:
        keys.setdefault("hamiltonian", hamiltonian)
    try:
        return kind(**keys)
    except ValidationError as error:
        raise InputError(explain(error, kind, where)) from None


def sequence(elements: Sequence[LatticeElement], line: Sequence[str] | None) -> list[int]:
    """The places in `elements` of those that one period holds, in order."""
    if line is None:
        if any(isinstance(element, NamedLine) for element in elements):
            raise InputError('an element of kind "line" needs [beam] line, which names what the beam passes.')
        return list(range(len(elements)))
    places: dict[str, int] = {}
    for place, element in enumerate(elements):
        if element.name is None or places.setdefault(element.name, place) != place:
            raise InputError(
                f"[lattice] number {place + 1} needs a name of its own, since [beam] line calls elements by name."
            )
    written: dict[str, list[int]] = {}
    levels: dict[str, int] = {}  # of lines within each line that is written out
    held = 0

    def expanded(names: Sequence[str], within: tuple[str, ...], repeat: int = 1) -> list[int]:
        nonlocal held
        if len(within) + max((levels.get(name, 0) for name in names), default=0) > MAX_NESTING:
            raise InputError(
                f"the line {within[0]!r} nests over {MAX_NESTING} levels deep, which is the limit."
            )
        for name in names:
            if name in within:
                raise InputError(f"the line {name!r} holds itself. Take it out of {within[-1]!r}.")
            if name not in places:
                raise InputError(
                    f"the line names {name!r:.60}, which is no element. {suggest(name, places):.200}"
                )
            if name not in written and isinstance(inner := elements[places[name]], NamedLine):
                order = inner.elements[::-1] if inner.reverse else inner.elements
                written[name] = expanded(order, (*within, name), inner.repeat)
                levels[name] = 1 + max((levels.get(each, 0) for each in order), default=0)
        parts = [written.get(name, [places[name]]) for name in names]
        count = repeat * sum(map(len, parts))
        held += count
        if count > MAX_ELEMENTS or held > MAX_NESTING * MAX_ELEMENTS:
            raise InputError(
                f"written out, {f'the line {within[-1]!r}' if within else 'the lattice'} has {count:,} elements; the "
                f"limit is {MAX_ELEMENTS:,}. State the turns of a ring as periods."
            )
        return [place for part in parts for place in part] * repeat if count else []

    if not (order := expanded(line, ())):
        raise InputError("the line holds no element. Name those that the beam passes.")
    return order
