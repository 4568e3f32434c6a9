"""Forces and sums for any pair energy. Pairs within the cutoff are gathered into blocks, for `machine` to run on."""

from typing import NamedTuple

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.machine import execute
from icheck._numerics.pairs.neighbours import Neighbours, renew
from icheck._numerics.simd import WIDTH

BLOCK = 16 * WIDTH  # pairs, whose rows together fit the fastest cache
# A block's rows: r², the three parts of x − x', each particle's properties, then −V'/r and V.
SQUARE, APART, OF_FIRST, OF_SECOND, SLOPE, ENERGY, FIXED_ROWS = 0, 1, 4, 8, 12, 13, 14
_WEIGHT = 2  # among the properties
# A tally: the pairs, their energy, its and the virial's summed sizes, and the upper triangle of Σ x_i f_j.
PAIRS, TOTAL, SIZE, TENSOR, TALLY = 0, 1, 2, 3, 9


class Work(NamedTuple):
    """Attributes:
    code, block, pieces: For `execute`.
    wanted: The properties that the code reads.
    properties: (4, N): masses, charges, weights and types.
    members: (2, BLOCK): the particles of each pair in the block.
    tally: If it is not empty, the sums go here and no forces are taken.
    """

    code: Ints
    block: Floats
    pieces: Floats
    wanted: Ints
    properties: Floats
    members: Ints
    cutoff_squared: float
    near: Neighbours
    tally: Floats


@kernel()
def _tally(work: Work, count: int) -> None:
    block, weights = work.block, work.properties[_WEIGHT]
    energy = size = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(count):
        weight = weights[work.members[0, k]] * weights[work.members[1, k]]
        own, slope = weight * block[ENERGY * BLOCK + k], weight * block[SLOPE * BLOCK + k]
        x, y, z = block[APART * BLOCK + k], block[(APART + 1) * BLOCK + k], block[(APART + 2) * BLOCK + k]
        energy, size = energy + own, size + abs(own) + abs(slope * block[SQUARE * BLOCK + k])
        xx, xy, xz = xx + slope * x * x, xy + slope * x * y, xz + slope * x * z
        yy, yz, zz = yy + slope * y * y, yz + slope * y * z, zz + slope * z * z
    for place, part in enumerate((float(count), energy, size, xx, xy, xz, yy, yz, zz)):
        work.tally[place] += part


@kernel()
def _run_block(work: Work, count: int, memory: Floats, out: int, row: int, stride: int) -> None:
    block, members, weights = work.block, work.members, work.properties[_WEIGHT]
    for kind in work.wanted:
        for k in range(count):
            block[(OF_FIRST + kind) * BLOCK + k] = work.properties[kind, members[0, k]]
            block[(OF_SECOND + kind) * BLOCK + k] = work.properties[kind, members[1, k]]
    execute(work.code, block, work.pieces, (count + WIDTH - 1) // WIDTH * WIDTH)
    if len(work.tally):
        _tally(work, count)
        return
    # The first particle's force is gathered in registers.
    along_x, along_y, along_z = memory[out:], memory[out + row :], memory[out + 2 * row :]
    k = 0
    while k < count:
        i, x, y, z = members[0, k], 0.0, 0.0, 0.0
        weight = weights[i]
        while k < count and members[0, k] == i:
            j, slope = members[1, k], block[SLOPE * BLOCK + k]
            dx, dy = slope * block[APART * BLOCK + k], slope * block[(APART + 1) * BLOCK + k]
            dz, other, place = (
                slope * block[(APART + 2) * BLOCK + k],
                weights[j],
                j * stride,
            )
            x, y, z, k = x + other * dx, y + other * dy, z + other * dz, k + 1
            along_x[place] -= weight * dx
            along_y[place] -= weight * dy
            along_z[place] -= weight * dz
        along_x[i * stride] += x
        along_y[i * stride] += y
        along_z[i * stride] += z


@kernel()
def add_forces(work: Work, memory: Floats, seen: int, out: int, row: int, stride: int) -> None:
    """Positions are at `seen + axis * row + particle * stride`. The force on a real particle is added at `out`."""
    block, members, near, count = work.block, work.members, work.near, 0
    xs, ys, zs = memory[seen:], memory[seen + row :], memory[seen + 2 * row :]
    listed = renew(near, memory, seen, row, stride)
    for i in range(1, work.properties.shape[1]):
        x, y, z = xs[i * stride], ys[i * stride], zs[i * stride]
        for k in range(near.starts[i] if listed else 0, near.starts[i + 1] if listed else i):
            j = near.others[k] if listed else k
            place = j * stride
            dx, dy, dz = x - xs[place], y - ys[place], z - zs[place]
            square = dx * dx + dy * dy + dz * dz + 1e-300  # a soft energy has a force of zero, not 0/0
            block[SQUARE * BLOCK + count], block[APART * BLOCK + count] = square, dx
            block[(APART + 1) * BLOCK + count], block[(APART + 2) * BLOCK + count] = dy, dz
            members[0, count], members[1, count] = i, j
            count += not square >= work.cutoff_squared
            if count == BLOCK:
                _run_block(work, count, memory, out, row, stride)
                count = 0
    _run_block(work, count, memory, out, row, stride)


@kernel()
def tally_frames(work: Work, positions: Floats, properties: Floats, tallies: Floats) -> None:
    """For B frames: `positions` are (B, 3, N) made flat, `properties` (B, 4, N) and `tallies` (B, TALLY)."""
    count = properties.shape[2]
    for frame in range(len(tallies)):
        for kind in range(4):
            for i in range(count):
                work.properties[kind, i] = properties[frame, kind, i]
        for place in range(TALLY):
            work.tally[place] = 0.0
        add_forces(work, positions, frame * 3 * count, 0, count, 1)
        for place in range(TALLY):
            tallies[frame, place] = work.tally[place]
