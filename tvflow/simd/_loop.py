"""The loop around a stencil, and the stand-in through which the stencil reads and writes a field."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from tvflow.simd._lanes import Lanes, as_vector, shuffle
from tvflow.simd._lattice import VECTOR_BYTES, Offset

_INDEX = ir.IntType(64)


class _Loop:
    """A loop over all sites of a lattice, a vector at a time, in the order of memory."""

    def __init__(self, builder: ir.IRBuilder, geometry: Sequence[ir.Value], real: ir.Type) -> None:
        self.builder = builder
        self.guard, self.size, *strides = geometry
        self.strides = [*strides, _INDEX(1)]
        self.itemsize = 4 if real == ir.FloatType() else 8
        self.vector = ir.VectorType(real, VECTOR_BYTES // self.itemsize)
        self.preamble = builder.block
        self.site: ir.Value = None

    def distance(self, offset: Offset) -> ir.Value:
        total = _INDEX(0)
        for steps, stride in zip(offset, self.strides, strict=False):
            total = self.builder.add(total, self.builder.mul(_INDEX(steps), stride))
        return total

    def variable(self, kind: ir.VectorType) -> ir.Value:
        """A vector that starts at zero and lives across the iterations."""
        slot = cgutils.alloca_once(self.builder, kind)
        with self.builder.goto_block(self.preamble):
            self.builder.store(as_vector(kind, 0), slot)
        return slot

    def broadcast(self, number: ir.Value) -> Lanes:
        if self.itemsize == 4:
            number = self.builder.fptrunc(number, self.vector.element)
        first = self.builder.insert_element(self.vector(ir.Undefined), number, _INDEX(0))
        return Lanes(self.builder, shuffle(self.builder, first, first, [0] * self.vector.count))

    def accumulate(self, term: Any) -> ir.Value:
        """Add `term` to a new float64 total for each lane."""
        wide = ir.VectorType(ir.DoubleType(), self.vector.count)
        value = as_vector(self.vector, term)
        if self.itemsize == 4:
            value = self.builder.fpext(value, wide)
        slot = self.variable(wide)
        self.builder.store(self.builder.fadd(self.builder.load(slot), value), slot)
        return slot

    def total(self, slot: ir.Value) -> ir.Value:
        lanes = self.builder.load(slot)
        total = ir.DoubleType()(0.0)
        for lane in range(self.vector.count):
            total = self.builder.fadd(total, self.builder.extract_element(lanes, _INDEX(lane)))
        return total


class Field:
    """A field as a stencil sees it: `field[c]` is component c at this site, `field[c, offset]` nearby."""

    def __init__(self, loop: _Loop, array: Any) -> None:
        self._loop = loop
        self._data = array.data
        self._length = loop.builder.extract_value(array.shape, 1)

    def __getitem__(self, key: int | tuple[int, Offset]) -> Any:
        component, offset = key if isinstance(key, tuple) else (key, ())
        builder = self._loop.builder
        return Lanes(builder, builder.load(self._pointer(component, offset), align=self._loop.itemsize))

    def __setitem__(self, key: int | tuple[int, Offset], value: Any) -> None:
        component, offset = key if isinstance(key, tuple) else (key, ())
        loop = self._loop
        loop.builder.store(as_vector(loop.vector, value), self._pointer(component, offset), loop.itemsize)

    def assemble(self, component: int, parts: Mapping[Offset, Any]) -> Any:
        """Set the component to the sum of every cell's `parts`, which go to its corners (offsets 0 or 1).

        Returns the sum at this site, which no later cell touches.
        """
        rows: dict[Offset, Any] = defaultdict(float)
        for (*row, column), part in parts.items():
            rows[(*row, 0)] += self._from_the_left(part) if column else part
        furthest = max(rows)
        self._clear_start(component, furthest)
        for offset in sorted(rows, reverse=True):
            total = rows[offset] if offset == furthest else rows[offset] + self[component, offset]
            self[component, offset] = total
        return total

    def _from_the_left(self, part: Any) -> Lanes:
        """Shift by one site in registers, as overlapping stores would stall the processor."""
        loop = self._loop
        value, count = as_vector(loop.vector, part), loop.vector.count
        slot = loop.variable(loop.vector)
        before = loop.builder.load(slot)
        loop.builder.store(value, slot)
        return Lanes(loop.builder, shuffle(loop.builder, before, value, [*range(count - 1, 2 * count - 1)]))

    def _clear_start(self, component: int, offset: Offset) -> None:
        """Zero the sites that lie before the first store."""
        loop = self._loop
        with loop.builder.goto_block(loop.preamble):
            size = loop.builder.mul(loop.distance(offset), _INDEX(loop.itemsize))
            cgutils.memset(loop.builder, self._start(component), size, 0)

    def _start(self, component: int) -> ir.Value:
        builder = self._loop.builder
        return builder.gep(
            self._data, [builder.add(builder.mul(self._length, _INDEX(component)), self._loop.guard)]
        )

    def _pointer(self, component: int, offset: Offset) -> ir.Value:
        loop = self._loop
        element = loop.builder.gep(
            self._start(component), [loop.builder.add(loop.distance(offset), loop.site)]
        )
        return loop.builder.bitcast(element, loop.vector.as_pointer())


def vector_loop(stencil: Callable[..., Sequence[Any] | None]) -> Any:
    """Make `sweep(geometry, arguments)` for compiled code to call.

    It runs `stencil(*arguments)` at every site, arrays arriving as `Field` and floats as `Lanes`. It returns
    the sums over the sites of the two terms, or fewer, that the stencil returns.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        kinds = signature.args[1]
        real = next(kind.dtype for kind in kinds if isinstance(kind, types.Array))
        loop = _Loop(builder, cgutils.unpack_tuple(builder, values[0]), context.get_value_type(real))

        def stand_in(kind: Any, value: ir.Value) -> Field | Lanes | None:
            if isinstance(kind, types.Array):
                return Field(loop, context.make_array(kind)(context, builder, value))
            return (
                None
                if kind is types.none
                else loop.broadcast(context.cast(builder, value, kind, types.float64))
            )

        arguments = list(map(stand_in, kinds, cgutils.unpack_tuple(builder, values[1])))
        with cgutils.for_range_slice(builder, _INDEX(0), loop.size, _INDEX(loop.vector.count)) as (site, _):
            loop.site = site
            slots = [loop.accumulate(term) for term in stencil(*arguments) or ()]
        totals = [loop.total(slot) for slot in slots] + [ir.DoubleType()(0.0)] * (2 - len(slots))
        return context.make_tuple(builder, signature.return_type, totals)

    def sweep(_: Any, geometry: Any, arguments: Any) -> Any:
        return types.UniTuple(types.float64, 2)(geometry, arguments), emit

    return intrinsic(sweep)
