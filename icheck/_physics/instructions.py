"""Translate expression trees into instructions for the interpreter that kernels use."""

from collections.abc import Mapping

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.expressions.calculus import simplified
from icheck._model.expressions.tree import Call, Node
from icheck._numerics import interpreter
from icheck._numerics.interpreter import Machine
from icheck._numerics.vectorising import aligned_rows
from icheck._physics.drives import Piecewise

_LARGEST_POWER = 16  # up to this, products are faster than the C library's power
_PIECE_COLUMNS = 7  # a start, and a polynomial of up to the fifth degree


def translate(
    inputs: Mapping[str, int], outputs: Mapping[int, Node], fixed_rows: int, points: int
) -> Machine:
    """Code that fills each row of `outputs` with its expression in t and in the names whose rows are `inputs`.

    It comes with memory for so many `points`. Rows from `fixed_rows` on are its own. An output that is zero is not
    written.
    """
    translator = _Translator(inputs, fixed_rows)
    for row, node in outputs.items():
        if (node := simplified(node)) != 0.0:
            translator.write(row, node)
    return translator.machine(points)


class _Translator:
    """Gives each constant and each distinct operation a new row."""

    def __init__(self, inputs: Mapping[str, int], fixed_rows: int) -> None:
        self._names, self._time, self._rows = {"t": fixed_rows, **inputs}, fixed_rows, fixed_rows + 1
        self._of_time, self._of_place, self._pieces = list[list[int]](), list[list[int]](), list[Floats]()
        self._constants, self._results = dict[float, int](), dict[tuple[int, int, int], int]()
        self._timed = {self._time}  # the rows that depend on time alone

    def write(self, row: int, node: Node) -> None:
        source = self._everywhere(self._row(node))
        if self._of_place and self._of_place[-1][1] == source > self._time:
            self._of_place[-1][1] = row  # the last instruction can write there itself
            self._results = {key: row if own == source else own for key, own in self._results.items()}
        else:
            self._of_place.append([interpreter.COPY, row, source, source])

    def machine(self, points: int) -> Machine:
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

        memory, pieces = aligned_rows(rows, points), np.vstack([np.empty((0, _PIECE_COLUMNS)), *self._pieces])
        for value, row in self._constants.items():
            memory[places[row]] = value
        return Machine(memory, placed(self._of_time), placed(self._of_place), pieces, self._time)

    def _new_row(self) -> int:
        self._rows += 1
        return self._rows - 1

    def _everywhere(self, row: int) -> int:
        """The row with a value at every point. A function of time alone has one only for each time."""
        return self._result(self._of_time, interpreter.SPREAD, row, row) if row in self._timed else row

    def _result(self, code: list[list[int]], operation: int, u: int, v: int) -> int:
        if (operation, u, v) not in self._results:
            self._results[operation, u, v] = self._new_row()
            code.append([operation, self._results[operation, u, v], u, v])
        return self._results[operation, u, v]

    def _row(self, node: Node) -> int:
        if isinstance(node, str):
            return self._names[node]
        if not isinstance(node, Call):
            if node not in self._constants:
                self._constants[node] = self._new_row()
            return self._constants[node]
        first, last = self._row(node.arguments[0]), node.arguments[-1]
        if isinstance(node, Piecewise):
            return self._table(node, first)
        if (
            node.name == "**"
            and isinstance(last, float)
            and 2 * last % 1 == 0
            and abs(last) <= _LARGEST_POWER
        ):
            return self._power(first, last)
        if len(node.arguments) == 2:
            return self._apply(node.name, first, self._row(last))
        return self._apply(node.name, first, self._row(0.5) if node.name == "square" else first)

    def _table(self, node: Piecewise, argument: int) -> int:
        """Tables are drives, so their argument depends on time alone."""
        table = np.zeros((1 + len(node.starts), _PIECE_COLUMNS))
        table[:, 0] = [len(node.starts), *node.starts]
        table[1:, -node.coefficients.shape[1] :] = node.coefficients
        row = self._result(self._of_time, interpreter.PIECEWISE, argument, sum(map(len, self._pieces)))
        self._pieces.append(table)
        self._timed.add(row)
        return row

    def _apply(self, name: str, u: int, v: int) -> int:
        operation = interpreter.OPERATIONS.index(name)
        if self._timed & {u, v} and not {u, v} - self._timed - set(self._constants.values()):
            self._timed.add(result := self._result(self._of_time, operation, u, v))
            return result
        return self._result(self._of_place, operation, self._everywhere(u), self._everywhere(v))

    def _power(self, base: int, exponent: float) -> int:
        """For a multiple of one half, by products and a root."""
        if exponent < 0:
            return self._power(self._apply("/", self._row(1.0), base), -exponent)
        if exponent <= 1:
            return (
                self._apply("sqrt", base, base) if exponent == 0.5 else base if exponent else self._row(1.0)
            )
        if exponent % 2 == 0:
            half = self._power(base, exponent / 2)
            return self._apply("*", half, half)
        return self._apply("*", self._power(base, exponent - 1), base)
