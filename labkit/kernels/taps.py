"""Which table entries a tile reads in each step, and with what weights: the input of `simd`.

A whole tile is one LLVM vector, which the compiler cuts into the registers that the machine has. Numba's own
vectoriser spends as long setting up so short a loop as running it.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from labkit.kernels.layout import TILE

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which no annotation can say

_FLOATS, _INTS, _FAST = ir.VectorType(ir.FloatType(), TILE), ir.VectorType(ir.IntType(32), TILE), ("fast",)


class _Tile:
    """Arithmetic on one float for each point or ray of a tile."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder, self.lanes = builder, len(signature.args[-1])
        self.arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[:-1], arguments, strict=False)
        ]

    def pointer(self, data: Any, index: Any, kind: Any) -> Any:
        return self.builder.gep(self.builder.bitcast(data, kind.as_pointer()), [index])

    def load(self, data: Any, tile: Any) -> Any:
        return self.builder.load(self.pointer(data, tile, _FLOATS), align=4)

    def spread(self, value: Any, kind: Any = _FLOATS) -> Any:
        if isinstance(value, float):
            return kind([value] * TILE)
        if value.type != kind.element:
            value = (self.builder.sitofp if kind == _FLOATS else self.builder.trunc)(value, kind.element)
        one = self.builder.insert_element(kind(None), value, _INTS.element(0))
        return self.builder.shuffle_vector(one, one, _INTS(None))

    def times(self, first: Any, second: Any, plus: Any = None) -> Any:
        product = self.builder.fmul(first, second, flags=_FAST)
        return product if plus is None else self.builder.fadd(product, plus, flags=_FAST)

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        for test, bound in (">", low), ("<", high):
            value = self.builder.select(
                self.builder.fcmp_ordered(test, value, bound, flags=_FAST), value, bound
            )
        return value

    def store(
        self, entry: Any, weight: Any, step: Any, row: Any, entries: Any, place: Any, gain: Any
    ) -> None:
        """Interpolate at `place` in a `row` of the table. Entry j starts at sample j - 1."""
        b = self.builder
        place = self.clip(place, self.spread(0.0), self.spread(b.sub(entries, entries.type(1))))
        whole = b.fptosi(place, _INTS)
        right = self.times(b.fsub(place, b.sitofp(whole, _FLOATS), flags=_FAST), gain)
        first = b.mul(b.add(whole, self.spread(b.mul(row, entries), _INTS)), _INTS([self.lanes] * TILE))
        b.store(first, self.pointer(entry, step, _INTS), align=4)
        order = ir.VectorType(_INTS.element, 2 * TILE)([i // 2 + i % 2 * TILE for i in range(2 * TILE)])
        pairs = b.shuffle_vector(b.fsub(gain, right, flags=_FAST), right, order)
        b.store(pairs, self.pointer(weight, step, pairs.type), align=4)


@intrinsic
def of_points(
    typing: Any, x: Any, y: Any, tile: Any, maps: Any, power: Any, signed: Any,
    view: Any, steps: Any, entries: Any, entry: Any, weight: Any, lanes: Any,
) -> Any:  # fmt: skip
    """The taps of a tile of points in `steps` views from `view` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        t = _Tile(context, builder, signature, arguments)
        x, y, tile, maps, power, signed, view, steps, entries, entry, weight = t.arguments
        xs, ys, zero, one = t.load(x, tile), t.load(y, tile), t.spread(0.0), t.spread(1.0)
        # depth**-power = share[0] + share[1] / depth + share[2] / depth², without a branch
        shares = [
            t.spread(builder.zext(builder.icmp_signed("==", power, power.type(n)), power.type))
            for n in range(3)
        ]
        with cgutils.for_range(builder, steps) as step:
            row = builder.add(view, step.index)

            def form(first: int) -> Any:
                at = builder.mul(row, row.type(9))
                a, b, c = (
                    builder.load(builder.gep(maps, [builder.add(at, at.type(first + n))])) for n in range(3)
                )
                return t.times(t.spread(a), xs, t.times(t.spread(b), ys, t.spread(c)))

            depth = form(3)
            ahead = builder.fcmp_ordered(">", depth, t.spread(1e-3), flags=_FAST)
            near = builder.fdiv(one, builder.select(ahead, depth, one), flags=_FAST)
            gain = builder.select(ahead, t.times(t.times(shares[2], near, shares[1]), near, shares[0]), zero)
            where = entry, weight, step.index, row, entries, t.times(form(0), near, one)
            with builder.if_else(signed) as (with_sign, without):
                with with_sign:
                    t.store(*where, t.times(gain, t.clip(form(6), t.spread(-1.0), one)))
                with without:
                    t.store(*where, gain)

    i = types.intp
    return types.void(x, y, i, maps, i, types.boolean, i, i, i, entry, weight, lanes), generate


@intrinsic
def of_rays(
    typing: Any, start: Any, slope: Any, tile: Any, row: Any, steps: Any, entries: Any,
    entry: Any, weight: Any, lanes: Any,
) -> Any:  # fmt: skip
    """The taps of a tile of rays in `steps` rows of the image from `row` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        t = _Tile(context, builder, signature, arguments)
        start, slope, tile, first, steps, entries, entry, weight = t.arguments
        starts, slopes = builder.fadd(t.load(start, tile), t.spread(1.0)), t.load(slope, tile)
        with cgutils.for_range(builder, steps) as step:
            row = builder.add(first, step.index)
            t.store(
                entry, weight, step.index, row, entries, t.times(slopes, t.spread(row), starts), t.spread(1.0)
            )

    i = types.intp
    return types.void(start, slope, i, i, i, i, entry, weight, lanes), generate
