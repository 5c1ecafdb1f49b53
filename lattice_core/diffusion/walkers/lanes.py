"""The paper's rule, for many walkers at once in the lanes of the processor's vectors.

The lanes' state is an array of 32-bit words with one column per walker. Lengths are in units of
the longest step along an axis, from the centre of the lane's zone.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..vectors import FLOAT, INT, Vector

LANES = 32
ATTEMPTS = 32  # between two visits to the lanes that have stopped

# The rows of the state. Those up to RANDOM hold floats, and the first as in `Zones.walls`.
RADIUS, SIGN, X, Y, SUM_X, SUM_Y = 12, 13, 14, 15, 16, 17
RANDOM, STEPS_LEFT, IS_MOVING, LAST_DRAW, ROWS = 18, 22, 23, 24, 25

UNIT_DRAW = 2.0**-31


def _attempt(row: list[Vector], inverted: Vector, sums: bool) -> dict[int, Vector]:
    """Draw one step, and take it unless it ends in a solid. Gives the rows that change.

    A lane whose step leaves its zone cannot judge it, so it stops and keeps the draw.
    """
    a, b, c, d = row[RANDOM : RANDOM + 4]  # xoshiro128+
    draw, mixed_c, mixed_d = a + d, c ^ a, d ^ b
    random = a ^ mixed_d, b ^ mixed_c, mixed_c ^ (b << 9), mixed_d.rotated(11)
    x = draw.floats() * UNIT_DRAW + row[X]
    y = draw.rotated(16).floats() * UNIT_DRAW + row[Y]
    square = x * x + y * y
    first, second, third = (
        (square * row[k] + (x * row[k + 1] + (y * row[k + 2] + row[k + 3]))).bits()
        for k in (0, 4, 8)
    )
    # Of three sign bits, the majority is an "and" or an "or" of two, as the third says.
    is_fluid = _majority(_majority(first, second, row[SIGN].bits()), third, inverted) > -1
    was_moving = (row[IS_MOVING] > 0) & (row[STEPS_LEFT] > 0)
    is_moving = was_moving & (row[RADIUS] > square)
    is_taken = is_moving & is_fluid
    changes = {
        **dict(enumerate(random, start=RANDOM)),
        X: is_taken.choose(x, row[X]),
        Y: is_taken.choose(y, row[Y]),
        STEPS_LEFT: is_taken.choose(row[STEPS_LEFT] + -1, row[STEPS_LEFT]),
        IS_MOVING: is_moving.flags(),
        LAST_DRAW: was_moving.choose(draw, row[LAST_DRAW]),
    }
    if sums:
        changes[SUM_X] = is_taken.choose(row[SUM_X] + x, row[SUM_X])
        changes[SUM_Y] = is_taken.choose(row[SUM_Y] + y, row[SUM_Y])
    return changes


def _majority(a: Vector, b: Vector, c: Vector) -> Vector:
    return (a & b) | (c & (a | b))


@intrinsic
def attempt_steps(typing: Any, state: Any, inverted: Any, sums: Any) -> Any:
    """Make ATTEMPTS attempts in every lane. With `sums`, also add up the positions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        starts = [builder.gep(data, [INT(k * LANES)]) for k in range(ROWS)]
        sign = Vector.repeat(builder, builder.select(arguments[1], INT(0), INT(-1)), LANES)
        with builder.if_else(arguments[2]) as branches:
            for branch, with_sums in zip(branches, (True, False), strict=True):
                with branch, cgutils.for_range(builder, cgutils.intp_t(ATTEMPTS)):
                    row = [
                        Vector.load(builder, start, FLOAT if k < RANDOM else INT, LANES)
                        for k, start in enumerate(starts)
                    ]
                    for k, vector in _attempt(row, sign, with_sums).items():
                        vector.store(starts[k])

    return types.void(state, types.boolean, types.boolean), generate
