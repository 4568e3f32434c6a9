"""Translate expression trees into instructions for the interpreter that kernels use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.expressions.tree import OPERATIONS, Call, Node
from icheck._numerics import interpreter
from icheck._numerics.interpreter import Machine
from icheck._numerics.vectorising import aligned_rows
from icheck._physics.drives import Piecewise

_LARGEST_WHOLE_POWER = 16  # up to this, products are faster than the C library's power
_PIECE_COLUMNS = 7  # a start, and a polynomial of up to the fifth degree
_KINKED = ("abs", "min", "max", "step", "sign", "floor", "ceil", "mod", "square")

_Operand = float | int  # a constant, or the number of a row


@dataclass(frozen=True)
class Program:
    """The parts of a `Machine` that do not depend on the number of points.

    Attributes:
        constants: The value of each row that holds one.
        is_steady: Whether no result depends on the time.
        has_kinks: Whether a result jumps or bends as the particles move, and not just at a time.
    """

    of_time: Ints
    of_place: Ints
    pieces: Floats
    time: int
    rows: int
    constants: Mapping[int, float]
    is_steady: bool
    has_kinks: bool

    def machine(self, points: int) -> Machine:
        """With fresh memory for so many points."""
        memory = aligned_rows(self.rows, points)
        for row, value in self.constants.items():
            memory[row] = value
        return Machine(memory, self.of_time, self.of_place, self.pieces, self.time)


def translate(
    inputs: Mapping[str, int], moving: Iterable[str], outputs: Mapping[int, Node], fixed_rows: int
) -> Program:
    """Code that fills each row of `outputs` with its expression in t and in the names whose rows are `inputs`.

    The `moving` names change along a particle's path. Rows from `fixed_rows` on are the code's own. An output
    that is zero is not written.
    """
    translator = _Translator(inputs, moving, fixed_rows)
    for row, node in outputs.items():
        translator.write(row, node)
    return translator.program()


class _Translator:
    """Works out constants at once, and each distinct operation only once. Each result gets a new row."""

    def __init__(self, inputs: Mapping[str, int], moving: Iterable[str], fixed_rows: int) -> None:
        self._names, self._time, self._rows = {"t": fixed_rows, **inputs}, fixed_rows, fixed_rows + 1
        self._of_time, self._of_place, self._pieces = list[list[int]](), list[list[int]](), list[Floats]()
        self._constants, self._results = dict[float, int](), dict[tuple[int, int, int], int]()
        self._timed, self._moving = {self._time}, {inputs[name] for name in moving}
        self._has_kinks = False

    def write(self, row: int, node: Node) -> None:
        value = self._value(node)
        if isinstance(value, float) and value == 0:
            return
        source = self._everywhere(self._row(value))
        if self._of_place and self._of_place[-1][1] == source > self._time:
            # The last instruction can write there itself.
            self._of_place[-1][1] = row
            self._results = {key: row if own == source else own for key, own in self._results.items()}
            self._moving |= {row} if source in self._moving else set()
        else:
            self._of_place.append([interpreter.COPY, row, source, source])

    def program(self) -> Program:
        # What the points' code works out lasts only until its last use, so those rows come last and are reused.
        passing = {line[1] for line in self._of_place if line[1] > self._time}
        lasting = [row for row in range(self._rows) if row not in passing]
        places, free = {row: place for place, row in enumerate(lasting)}, list[int]()
        last_use = {row: number for number, line in enumerate(self._of_place) for row in line[2:]}
        rows = len(lasting)
        for number, (_, result, *operands) in enumerate(self._of_place):
            if result in passing:  # never an operand's row, since LLVM would not vectorise that
                places[result] = free.pop() if free else rows
                rows = max(rows, places[result] + 1)
            free += [places[row] for row in sorted(passing.intersection(operands)) if last_use[row] == number]

        def placed(code: list[list[int]]) -> Ints:
            lines = [
                [operation, places[result], places[u], v if operation == interpreter.PIECEWISE else places[v]]
                for operation, result, u, v in code
            ]
            return np.array(lines, dtype=np.int64).reshape(-1, 4)

        return Program(
            of_time=placed(self._of_time),
            of_place=placed(self._of_place),
            pieces=np.vstack([np.empty((0, _PIECE_COLUMNS)), *self._pieces]),
            time=self._time,
            rows=rows,
            constants={places[row]: value for value, row in self._constants.items()},
            is_steady=not self._of_time,
            has_kinks=self._has_kinks,
        )

    def _new_row(self) -> int:
        self._rows += 1
        return self._rows - 1

    def _row(self, operand: _Operand) -> int:
        if not isinstance(operand, float):
            return operand
        if operand not in self._constants:
            self._constants[operand] = self._new_row()
        return self._constants[operand]

    def _everywhere(self, row: int) -> int:
        """The row with a value at every point. A function of time alone has one only for each time."""
        return self._result(self._of_time, interpreter.SPREAD, row, row) if row in self._timed else row

    def _result(self, code: list[list[int]], operation: int, u: int, v: int) -> int:
        if (operation, u, v) not in self._results:
            self._results[operation, u, v] = self._new_row()
            code.append([operation, self._results[operation, u, v], u, v])
        return self._results[operation, u, v]

    def _value(self, node: Node) -> _Operand:
        if not isinstance(node, Call):
            return self._names[node] if isinstance(node, str) else float(node)
        operands = [self._value(argument) for argument in node.arguments]
        if isinstance(node, Piecewise):
            return self._table(node, self._row(operands[0]))
        if node.name == "square" and len(operands) == 1:
            operands.append(0.5)
        return self._apply(node.name, *operands)

    def _table(self, node: Piecewise, argument: int) -> int:
        """Tables are drives, so their argument depends on time alone."""
        table = np.zeros((1 + len(node.starts), _PIECE_COLUMNS))
        table[:, 0] = [len(node.starts), *node.starts]
        table[1:, -node.coefficients.shape[1] :] = node.coefficients
        row = self._result(self._of_time, interpreter.PIECEWISE, argument, sum(map(len, self._pieces)))
        self._pieces.append(table)
        self._timed.add(row)
        return row

    def _apply(self, name: str, *operands: _Operand) -> _Operand:
        first, last = operands[0], operands[-1]
        left, right = (operand if isinstance(operand, float) else None for operand in (first, last))
        if left is not None and right is not None:
            with np.errstate(all="ignore"):
                return float(OPERATIONS[name](*operands))
        if (name == "*" and 0 in (left, right)) or (name == "/" and left == 0):
            return 0.0
        if (name in ("+", "-") and right == 0) or (name in ("*", "/") and right == 1):
            return first
        if (name, left) in (("+", 0), ("*", 1)):
            return last
        if name == "**" and right is not None and 2 * right % 1 == 0 and abs(right) <= _LARGEST_WHOLE_POWER:
            return self._power(first, right)

        operation, u, v = interpreter.OPERATIONS.index(name), self._row(first), self._row(last)
        if (u in self._timed or left is not None) and (v in self._timed or right is not None):
            self._timed.add(result := self._result(self._of_time, operation, u, v))
            return result
        result = self._result(self._of_place, operation, self._everywhere(u), self._everywhere(v))
        if self._moving & {u, v}:
            self._moving.add(result)
            self._has_kinks |= name in _KINKED
        return result

    def _power(self, base: _Operand, exponent: float) -> _Operand:
        """For a multiple of one half, by products and a root."""
        if exponent < 0:
            return self._power(self._apply("/", 1.0, base), -exponent)
        if exponent < 1:
            return self._apply("sqrt", base) if exponent else 1.0
        if exponent % 2 == 0:
            half = self._power(base, exponent / 2)
            return self._apply("*", half, half)
        return self._apply("*", self._power(base, exponent - 1), base)
