"""SIMD vectors for Numba intrinsics, where a loop must stay in registers.

Left to itself, LLVM keeps lanes in memory, and on many processors it prefers half-width vectors.
It splits these to suit whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

FLOAT, INT = ir.FloatType(), ir.IntType(32)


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

    def __add__(self, other: Any) -> "Vector":
        if self._is_float:
            return self._apply(self.builder.fadd, other, flags=["contract"])
        return self._apply(self.builder.add, other)

    def __mul__(self, other: Any) -> "Vector":
        return self._apply(self.builder.fmul, other, flags=["contract"])

    def __and__(self, other: Any) -> "Vector":
        return self._apply(self.builder.and_, other)

    def __or__(self, other: Any) -> "Vector":
        return self._apply(self.builder.or_, other)

    def __xor__(self, other: Any) -> "Vector":
        return self._apply(self.builder.xor, other)

    def __lshift__(self, bits: int) -> "Vector":
        return self._apply(self.builder.shl, bits)

    def __gt__(self, other: Any) -> "Vector":
        compare = self.builder.fcmp_ordered if self._is_float else self.builder.icmp_signed
        return self._apply(lambda left, right: compare(">", left, right), other)

    def rotated(self, bits: int) -> "Vector":
        return (self << bits) | self._apply(self.builder.lshr, 32 - bits)

    def choose(self, chosen: "Vector", otherwise: Any) -> "Vector":
        """`chosen` in the lanes where this mask is set, and `otherwise` in the rest."""
        return chosen._apply(lambda yes, no: self.builder.select(self.value, yes, no), otherwise)

    def floats(self) -> "Vector":
        return self._cast(self.builder.sitofp, FLOAT)

    def bits(self) -> "Vector":
        return self._cast(self.builder.bitcast, INT)

    def flags(self) -> "Vector":
        """A mask as the integers 0 and 1."""
        return self._cast(self.builder.zext, INT)

    @property
    def _is_float(self) -> bool:
        return self.value.type.element == FLOAT

    def _cast(self, instruction: Callable[..., ir.Value], kind: ir.Type) -> "Vector":
        wanted = ir.VectorType(kind, self.value.type.count)
        return Vector(self.builder, instruction(self.value, wanted))

    def _apply(self, instruction: Callable[..., ir.Value], other: Any, **options: Any) -> "Vector":
        kind = self.value.type
        operand = other.value if isinstance(other, Vector) else kind([other] * kind.count)
        return Vector(self.builder, instruction(self.value, operand, **options))
