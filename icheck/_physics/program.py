"""Compile expression trees into code for `machine`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.expressions.tree import OPERATIONS, Call, Node
from icheck._numerics import machine
from icheck._numerics.simd import WIDTH
from icheck._physics.drives import Piecewise

_LARGEST_WHOLE_POWER = 16
_PIECE_COLUMNS = 7  # a start, and a polynomial of up to the fifth degree


class _Slot(NamedTuple):
    """A row with a value for each point; or, if not `wide`, a short one with a value for each lane."""

    wide: bool
    row: int


_TIME = _Slot(False, 0)
_Operand = float | _Slot


@dataclass(frozen=True)
class Program:
    """Instructions whose places are still slots.

    Attributes:
        code: (n, 7): the operation, then `wide` and `row` of the result and of each operand.
        lanes: The first value of each short row.
        has_kinks: Whether a result jumps or bends as the particles move, and not just at a time.
    """

    code: Ints
    lanes: Floats
    pieces: Floats
    rows: int
    has_kinks: bool

    @property
    def is_steady(self) -> bool:
        operands = self.code[:, 3:].reshape(-1, 2)
        return not (operands == _TIME).all(axis=1).any()

    def laid_out(self, points: int) -> tuple[Floats, Ints, Ints, int]:
        """Fresh memory for so many points; the code for time and for place; the offset of the times."""
        start = self.rows * points
        memory = np.zeros(start + WIDTH * (len(self.lanes) + 1))
        memory = memory[-(memory.ctypes.data // memory.itemsize) % WIDTH :]  # starts on a cache line
        memory[start : start + WIDTH * len(self.lanes)] = np.repeat(self.lanes, WIDTH)
        wide, row = self.code[:, 1::2], self.code[:, 2::2]
        places, masks = np.where(wide, row * points, start + row * WIDTH), np.where(wide, -1, WIDTH - 1)
        code = np.column_stack([self.code[:, 0], places[:, :2], masks[:, 1], places[:, 2], masks[:, 2]])
        tables = code[:, 0] == machine.PIECEWISE
        code[tables, 4:] = self.code[tables, 5:]
        return memory, code[wide[:, 0] == 0], code[wide[:, 0] == 1], start


def compile_rows(
    inputs: Mapping[str, int], moving: Iterable[str], outputs: Mapping[int, Node], fixed_rows: int
) -> Program:
    """Code that fills each row of `outputs` with its expression in t and in the names whose rows are `inputs`.

    The `moving` ones change along a particle's path. Rows from `fixed_rows` on are the code's own.
    """
    compiler = _Compiler(inputs, moving, fixed_rows)
    for row, node in outputs.items():
        if (value := compiler.value(node)) != 0.0:
            compiler.code.append([machine.ADD, True, row, *compiler.slot(value), *compiler.slot(0.0)])
    code = np.array(compiler.code, dtype=np.int64).reshape(-1, 7)
    return Program(
        code,
        np.array(compiler.lanes),
        np.vstack([np.empty((0, _PIECE_COLUMNS)), *compiler.pieces]),
        _share_rows(code, fixed_rows),
        compiler.has_kinks,
    )


class _Compiler:
    """Works out constants at once, and each distinct operation only once."""

    def __init__(self, inputs: Mapping[str, int], moving: Iterable[str], fixed_rows: int) -> None:
        self.code: list[list[int]] = []
        self.lanes, self.pieces = [np.nan], list[Floats]()
        self._known: dict[object, _Slot] = {"t": _TIME} | {u: _Slot(True, row) for u, row in inputs.items()}
        self._moving, self._fixed_rows = {self._known[name] for name in moving}, fixed_rows
        self.has_kinks = False

    def slot(self, operand: _Operand) -> _Slot:
        if isinstance(operand, _Slot):
            return operand
        if operand not in self._known:
            self._known[operand] = self._short_row(operand)
        return self._known[operand]

    def _short_row(self, value: float) -> _Slot:
        self.lanes.append(value)
        return _Slot(False, len(self.lanes) - 1)

    def value(self, node: Node) -> _Operand:
        if not isinstance(node, Call):
            return self._known[node] if isinstance(node, str) else float(node)
        operands = [self.value(argument) for argument in node.arguments]
        if isinstance(node, Piecewise):
            return self._table(node, self.slot(operands[0]))
        return self._apply(node.name, *operands, *[0.5] * (node.name == "square" and len(operands) == 1))

    def _table(self, node: Piecewise, argument: _Slot) -> _Slot:
        padding = np.zeros((len(node.starts), _PIECE_COLUMNS - 1 - node.coefficients.shape[1]))
        result, first = self._short_row(0.0), sum(map(len, self.pieces))
        self.pieces.append(np.column_stack([node.starts, padding, node.coefficients]))
        self.code.append([machine.PIECEWISE, *result, *argument, first, len(node.starts)])
        return result

    def _apply(self, name: str, *operands: _Operand) -> _Operand:
        first, last = operands[0], operands[-1]
        if all(isinstance(operand, float) for operand in operands):
            with np.errstate(all="ignore"):
                return float(OPERATIONS[name](*operands))
        if name == "*" and (0.0 in operands or 1.0 in operands):
            return 0.0 if 0.0 in operands else last if first == 1.0 else first
        if (name in "+-" and last == 0.0) or (name == "/" and (first == 0.0 or last == 1.0)):
            return first
        if name == "+" and first == 0.0:
            return last
        if (
            name == "**"
            and isinstance(last, float)
            and (2 * last).is_integer()
            and abs(last) <= _LARGEST_WHOLE_POWER
        ):
            return self._power(first, last)
        slots = self.slot(first), self.slot(last)
        if (name, slots) not in self._known:
            wide = slots[0].wide or slots[1].wide
            result = _Slot(True, self._fixed_rows + len(self.code)) if wide else self._short_row(0.0)
            self.code.append([machine.OPERATIONS.index(name), *result, *slots[0], *slots[1]])
            self._known[name, slots] = result
            if self._moving.intersection(slots):
                self._moving.add(result)
                self.has_kinks |= self.code[-1][0] in machine.EDGED
        return self._known[name, slots]

    def _power(self, base: _Operand, exponent: float) -> _Operand:
        if exponent < 0:
            return self._apply("/", 1.0, self._power(base, -exponent))
        if exponent < 1:
            return self._apply("sqrt", base) if exponent else 1.0
        if exponent % 2 == 0:
            half = self._power(base, exponent / 2)
            return self._apply("*", half, half)
        return self._apply("*", self._power(base, exponent - 1), base)


def _share_rows(code: Ints, fixed_rows: int) -> int:
    """Let results take over the rows of those that are no longer needed. Returns the number of rows."""
    lines = [(place, line) for place, line in enumerate(code.tolist()) if line[1]]
    last_use = {line[column + 1]: place for place, line in lines for column in (3, 5) if line[column]}
    rows, free, count = dict[int, int](), list[int](), fixed_rows
    for place, line in lines:
        operands = {
            column + 1: line[column + 1] for column in (3, 5) if line[column] and line[column + 1] in rows
        }
        for column, operand in operands.items():
            code[place, column] = rows[operand]
        free += [rows[operand] for operand in sorted(set(operands.values())) if last_use[operand] == place]
        if line[2] >= fixed_rows:
            code[place, 2] = rows[line[2]] = free.pop() if free else count
            count = max(count, rows[line[2]] + 1)
    return count
