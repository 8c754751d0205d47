"""The two innermost loops of the CPU kernels, in LLVM's portable vector types.

Both work on a *table* whose entries hold, for each of several lanes (slices or hidden nodes), a sample and
its right-hand neighbour. One vector load and one multiply-add then interpolate all lanes at once. `entry`
is (steps, TILE), in pairs of floats from the table's start, and `weight` is (steps, TILE, 2). The number of
lanes is the length of the tuple `lanes`, so that Numba compiles and caches one version for each.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from labkit.kernels.layout import TILE

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which no annotation can say

GROUP = 8
"""Sums that are kept in registers together."""
_FAST = ("fast",)


class _Vectors:
    """Loads and stores of float vectors at any offset in Numba's arrays."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.table, self.entry, self.weight, self.sums = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
        )
        self.steps, self.width = arguments[4], 2 * len(signature.args[5])

    def index(self, value: Any, times: int, plus: Any = 0) -> Any:
        plus = value.type(plus) if isinstance(plus, int) else plus
        return self.builder.add(self.builder.mul(value, value.type(times)), plus)

    def pointer(self, data: Any, at: Any, size: int) -> Any:
        return self.builder.bitcast(
            self.builder.gep(data, [at]), ir.VectorType(ir.FloatType(), size).as_pointer()
        )

    def load(self, data: Any, at: Any, size: int) -> Any:
        return self.builder.load(self.pointer(data, at, size), align=4)

    def pick(self, first: Any, second: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))

    def place(self, tap: Any) -> Any:
        entry = self.builder.zext(self.builder.load(self.builder.gep(self.entry, [tap])), tap.type)
        return self.index(entry, 2)

    def weights(self, tap: Any) -> Any:
        pair = self.load(self.weight, self.index(tap, 2), 2)
        return self.pick(pair, pair, [0, 1] * (self.width // 2))

    def add_product(self, pointer: Any, first: Any, second: Any) -> None:
        product = self.builder.fmul(first, second, flags=_FAST)
        total = self.builder.fadd(self.builder.load(pointer, align=4), product, flags=_FAST)
        self.builder.store(total, pointer, align=4)


@intrinsic
def gather(typing: Any, table: Any, entry: Any, weight: Any, sums: Any, steps: Any, lanes: Any) -> Any:
    """sums[i] += Σ_step weight[step, i] · table[entry[step, i]], with sums of shape (TILE, lanes, 2)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = _Vectors(context, builder, signature, arguments)
        joined = 4 if v.width == 2 else 1  # a single lane is too narrow to fill a register
        size, registers = v.width * joined, GROUP // (2 if joined > 1 else 1)
        with cgutils.for_range(builder, v.steps.type(TILE // (registers * joined))) as group:
            firsts = [v.index(group.index, registers * joined, n * joined) for n in range(registers)]
            homes = [v.pointer(v.sums, v.index(first, v.width), size) for first in firsts]
            totals = [cgutils.alloca_once_value(builder, builder.load(home, align=4)) for home in homes]
            with cgutils.for_range(builder, v.steps) as step:
                for first, total in zip(firsts, totals, strict=True):
                    tap = v.index(step.index, TILE, first)
                    parts = [v.load(v.table, v.place(v.index(tap, 1, n)), v.width) for n in range(joined)]
                    while len(parts) > 1:
                        both = list(range(2 * parts[0].type.count))
                        parts = [v.pick(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
                    weights = v.load(v.weight, v.index(tap, 2), size) if joined > 1 else v.weights(tap)
                    v.add_product(total, parts[0], weights)
            for home, total in zip(homes, totals, strict=True):
                builder.store(builder.load(total), home, align=4)

    return types.void(table, entry, weight, sums, types.intp, lanes), generate


@intrinsic
def scatter(typing: Any, table: Any, entry: Any, weight: Any, values: Any, steps: Any, lanes: Any) -> Any:
    """The adjoint of `gather`: table[entry[step, i]] += weight[step, i] · values[i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = _Vectors(context, builder, signature, arguments)
        apart = TILE // GROUP  # neighbouring rays may share an entry, and would wait for each other's store
        with cgutils.for_range(builder, v.steps.type(apart)) as group:
            rays = [v.index(group.index, 1, n * apart) for n in range(GROUP)]
            values = [v.load(v.sums, v.index(ray, v.width), v.width) for ray in rays]
            with cgutils.for_range(builder, v.steps) as step:
                for ray, value in zip(rays, values, strict=True):
                    tap = v.index(step.index, TILE, ray)
                    v.add_product(v.pointer(v.table, v.place(tap), v.width), value, v.weights(tap))

    return types.void(table, entry, weight, values, types.intp, lanes), generate
