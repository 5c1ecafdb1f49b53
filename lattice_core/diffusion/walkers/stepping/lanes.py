"""The paper's rule, for many walkers at once in the lanes of the processor's vectors.

The lanes' state is an array of 32-bit words with one column per walker. A position or a step is
one word: two 16-bit counts of ticks, from the centre of the lane's zone. That halves the work of
floats, and a dot product is one instruction.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from ...simd import BIT, FLOAT, INT, LONG, SHORT, Vector

TICKS = 1024  # in the longest step along an axis
_WIDTH = 16
LANES = 3 * _WIDTH  # each attempt is a long chain, and three overlap well

# The rows of the state. It begins with a row of `Zones.walls`. BUDGET, the steps that a lane may
# still take, holds floats, whose masked subtraction is the cheaper.
RADIUS, _IS_CONVEX, POSITION, DRAW, BUDGET, SUM_X, _SUM_Y, _RANDOM = range(9, 17)
_ROWS = _RANDOM + 2

_MULTIPLIER = 15241094284759029579 - 2**64
_GROUP_BITS = ir.IntType(_WIDTH)
_MASK = ir.VectorType(BIT, _WIDTH)


def new_state(rng: np.random.Generator) -> np.ndarray:
    room = np.zeros(_ROWS * LANES + _WIDTH, np.int32)
    aligned = room[-room.ctypes.data % 64 // 4 :]  # so that no vector spans two cache lines
    state = aligned[: _ROWS * LANES].reshape(_ROWS, LANES)
    state[_RANDOM:] = rng.integers(-(2**31), 2**31, (2, LANES))
    return state


@njit(inline="always")
def unpacked(word: int) -> tuple[int, int]:
    return word << 48 >> 48, word >> 16


def _attempt(
    row: list[Vector], redraws: Vector, inverted: Vector, sums: bool
) -> tuple[dict[int, Vector], Vector]:
    """Draw a step, and take it unless it ends in a solid.

    A step that leaves the zone cannot be judged, so that lane keeps its draw and waits. This
    gives the rows that change, and the lanes that do not wait.
    """
    bits, hidden = (vector.view(LONG) for vector in row[_RANDOM:])  # the RomuDuoJr generator
    odd_steps = (bits.view(SHORT) >> 5).view(INT) | 0x10001  # odd, to be symmetric about zero
    draw = redraws.choose(odd_steps, row[DRAW])
    end = (draw.view(SHORT) + row[POSITION].view(SHORT)).view(INT)
    square = end.dot(end)
    first, second, third = (
        end.dot(row[k]) + (square >> row[k + 1]) > row[k + 2] for k in (0, 3, 6)
    )
    is_judged = row[RADIUS] > square
    is_taken = is_judged & (((first & second) ^ (row[_IS_CONVEX] > 0)) & third ^ inverted)
    if_taken = {POSITION: end, BUDGET: row[BUDGET] - 1}
    if sums:
        if_taken |= {SUM_X: row[SUM_X] + (end << 16 >> 16), _SUM_Y: row[_SUM_Y] + (end >> 16)}
    changes = {k: is_taken.choose(vector, row[k]) for k, vector in if_taken.items()}
    changes[_RANDOM] = (hidden * _MULTIPLIER).view(INT)
    changes[_RANDOM + 1] = (hidden - bits).rotated(27).view(INT)
    return changes | {DRAW: draw}, is_judged


@intrinsic
def attempt_steps(
    typing: Any, state: Any, most: Any, redraws: Any, inverted: Any, sums: Any
) -> Any:
    """Make `most` attempts in every lane, or as many as the smallest budget allows.

    Lanes with no bit in `redraws` first try the draw that they hold. With `sums`, the positions
    are also added up. Returns the next `redraws`, and a bit for each lane with no budget left.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state, most, redraws, inverted, sums = arguments
        data = context.make_array(signature.args[0])(context, builder, state).data
        budgets = builder.gep(data, [INT(BUDGET * LANES)])
        attempts = _smallest(Vector.load(builder, budgets, FLOAT, LANES), most)
        masks = [
            cgutils.alloca_once_value(
                builder, builder.bitcast(builder.trunc(bits, _GROUP_BITS), _MASK)
            )
            for bits in (builder.lshr(redraws, LONG(k)) for k in range(0, LANES, _WIDTH))
        ]
        with builder.if_else(sums) as branches:
            for branch, with_sums in zip(branches, (True, False), strict=True):
                with branch, cgutils.for_range(builder, attempts):
                    for group, mask in enumerate(masks):
                        column = builder.gep(data, [INT(group * _WIDTH)])
                        _emit_attempt(builder, column, mask, inverted, with_sums)
        spent = [
            (Vector.load(builder, builder.gep(budgets, [INT(k)]), INT, _WIDTH) > 0) ^ 1
            for k in range(0, LANES, _WIDTH)
        ]
        results = [builder.load(mask) for mask in masks], [mask.value for mask in spent]
        return cgutils.pack_array(builder, [_joined(builder, masks) for masks in results])

    word, flag = types.int64, types.boolean
    return types.UniTuple(word, 2)(state, word, word, flag, flag), generate


def _emit_attempt(builder: Any, column: Any, redraws: Any, inverted: Any, sums: bool) -> None:
    starts = [builder.gep(column, [INT(k * LANES)]) for k in range(_ROWS)]
    row = [
        Vector.load(builder, start, FLOAT if k == BUDGET else INT, _WIDTH)
        for k, start in enumerate(starts)
    ]
    flip = Vector.repeat(builder, inverted, _WIDTH)
    changes, is_judged = _attempt(row, Vector(builder, builder.load(redraws)), flip, sums)
    builder.store(is_judged.value, redraws)
    for k, vector in changes.items():
        vector.store(starts[k])


def _smallest(budgets: Vector, most: Any) -> Any:
    builder, bits = budgets.builder, budgets.view(INT).value  # positive floats order as their bits
    signature = ir.FunctionType(INT, [bits.type])
    reduce = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.vector.reduce.smin.v{LANES}i32"
    )
    least = builder.bitcast(builder.call(reduce, [bits]), FLOAT)
    is_less = builder.fcmp_ordered("<", least, builder.sitofp(most, FLOAT))
    return builder.select(is_less, builder.fptosi(least, LONG), most)


def _joined(builder: Any, masks: list[Any]) -> Any:
    word = LONG(0)
    for group, mask in enumerate(masks):
        bits = builder.zext(builder.bitcast(mask, _GROUP_BITS), LONG)
        word = builder.or_(word, builder.shl(bits, LONG(group * _WIDTH)))
    return word
