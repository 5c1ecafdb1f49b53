"""SIMD vectors for Numba intrinsics, where a loop must stay in registers.

Left to itself, LLVM keeps lanes in memory, and on many processors it prefers half-width vectors.
It splits these to suit whatever the processor has.
"""

from collections.abc import Callable
from functools import partialmethod
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

FLOAT = ir.FloatType()
BIT, SHORT, INT, LONG = (ir.IntType(bits) for bits in (1, 16, 32, 64))


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array.flat[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT(0), INT(3), INT(1)])  # to read, to keep, as data

    return types.void(array, index), generate


def add_scaled(width: int) -> Any:
    """An intrinsic for `target.flat[start:][:width] += scale * source.flat[first:][:width]`."""

    @intrinsic
    def add(typing: Any, target: Any, start: Any, scale: Any, source: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            places = [
                builder.gep(
                    context.make_array(signature.args[k])(context, builder, arguments[k]).data,
                    [arguments[k + 1]],
                )
                for k in (0, 3)
            ]
            old, added = (Vector.load(builder, place, FLOAT, width) for place in places)
            (Vector.repeat(builder, arguments[2], width) * added + old).store(places[0])

        return types.void(target, types.intp, types.float32, source, types.intp), generate

    return add


class Vector:
    """An LLVM vector with Python's operators, which emit its instructions."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def load(cls, builder: ir.IRBuilder, pointer: ir.Value, kind: ir.Type, width: int) -> "Vector":
        address = builder.bitcast(pointer, ir.VectorType(kind, width).as_pointer())
        return cls(builder, builder.load(address, align=4))

    @classmethod
    def repeat(cls, builder: ir.IRBuilder, scalar: ir.Value, width: int) -> "Vector":
        first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, INT(0))
        return cls(builder, builder.shuffle_vector(first, first, ir.VectorType(INT, width)(None)))

    def store(self, pointer: ir.Value) -> None:
        address = self.builder.bitcast(pointer, self.value.type.as_pointer())
        self.builder.store(self.value, address, align=4)

    def __gt__(self, other: Any) -> "Vector":
        return self._apply(lambda left, right: self.builder.icmp_signed(">", left, right), other)

    def rotated(self, bits: int) -> "Vector":
        return self << bits | self._apply(self.builder.lshr, self.value.type.element.width - bits)

    def choose(self, chosen: "Vector", otherwise: "Vector") -> "Vector":
        """`chosen` in the lanes where this mask is set, and `otherwise` in the rest."""
        return Vector(self.builder, self.builder.select(self.value, chosen.value, otherwise.value))

    def view(self, kind: ir.Type) -> "Vector":
        """The same bits as lanes of another type."""
        old, new = (getattr(one, "width", 32) for one in (self.value.type.element, kind))
        wanted = ir.VectorType(kind, self.value.type.count * old // new)
        return Vector(self.builder, self.builder.bitcast(self.value, wanted))

    def dot(self, other: "Vector") -> "Vector":
        """The dot product in each lane of two pairs of 16-bit integers: one instruction on x86."""
        builder, width = self.builder, self.value.type.count
        wide = ir.VectorType(INT, 2 * width)
        products = builder.mul(*(builder.sext(v.view(SHORT).value, wide) for v in (self, other)))
        picks = (self.value.type(list(range(first, 2 * width, 2))) for first in (0, 1))
        halves = (builder.shuffle_vector(products, products, pick) for pick in picks)
        return Vector(builder, builder.add(*halves))

    def _emit(self, name: str, other: Any) -> "Vector":
        """The builder's instruction of this name, or its form for floats."""
        if self.value.type.element == FLOAT:
            return self._apply(getattr(self.builder, f"f{name}"), other, flags=["contract"])
        return self._apply(getattr(self.builder, name), other)

    def _apply(self, instruction: Callable, other: Any, **options: Any) -> "Vector":
        kind = self.value.type
        operand = other.value if isinstance(other, Vector) else kind([other] * kind.count)
        return Vector(self.builder, instruction(self.value, operand, **options))

    __add__, __sub__ = partialmethod(_emit, "add"), partialmethod(_emit, "sub")
    __mul__, __xor__ = partialmethod(_emit, "mul"), partialmethod(_emit, "xor")
    __and__, __or__ = partialmethod(_emit, "and_"), partialmethod(_emit, "or_")
    __lshift__, __rshift__ = partialmethod(_emit, "shl"), partialmethod(_emit, "ashr")
