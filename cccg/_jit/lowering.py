"""Short code for what kernels do most: indexing, counting loops, min and max.

numba's own serves every case, and LLVM then spends most of its time taking that out again. It also
turns each signed index into ``i + n if i < 0 else i``, which lengthens every indirect load and
stops loops from vectorizing. Here an index is used as it is.
"""

import operator
from typing import Any

from numba.core import cgutils, ir, lowering, types
from numba.extending import models, register_model

EXTREMES = {min: operator.lt, max: operator.gt}


class KernelLowering(lowering.Lower):
    def init(self) -> None:
        super().init()
        # What is set once, at the start, needs no stack slot. That is mostly large named tuples.
        first = (line.target.name for line in self.blocks[self.firstblk].find_insts(ir.Assign))
        self._singly_assigned_vars |= {v for v in first if len(self.func_ir._definitions[v]) == 1}

    def _element(self, array: ir.Var, index: ir.Var) -> Any:
        """The address of ``array[index]``, or None unless that is one number of a C array."""
        b, kind, given = self.builder, self.typeof(array.name), self.typeof(index.name)
        kinds = list(given) if isinstance(given, types.BaseTuple) else [given]
        if not isinstance(kind, types.Array) or (kind.layout, kind.ndim) != ("C", len(kinds)):
            return None
        if not all(isinstance(each, types.Integer) for each in kinds):
            return None
        fields, indices = self.loadvar(array.name), self.loadvar(index.name)
        place, offset = self.context.data_model_manager[kind].get_field_position, None
        for axis, i in enumerate(cgutils.unpack_tuple(b, indices) if kinds[1:] else [indices]):
            i = self.context.cast(b, i, kinds[axis], types.intp)
            length = b.extract_value(fields, [place("shape"), axis])
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, b, i, length)
            offset = b.add(b.mul(offset, length), i) if axis else i
        return b.gep(b.extract_value(fields, place("data")), [offset])

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        value = self.context.unpack_value(self.builder, signature.return_type, element)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = signature.args[0].dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), element)

    def lower_binop(self, result: Any, expr: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if not all(isinstance(kind, types.Number | types.Boolean) for kind in signature.args):
            return super().lower_binop(result, expr, function)
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_call(self, result: Any, expr: Any) -> Any:
        b, function = self.builder, getattr(self.typeof(expr.func.name), "typing_key", None)
        kind = self.fndesc.calltypes[expr].return_type
        if function is range:
            given = [self._cast_var(bound, kind.dtype) for bound in expr.args]
            start = [] if given[1:] else [given[0].type(0)]
            return cgutils.make_anonymous_struct(b, [*start, *given, given[0].type(1)][:3])
        if function in EXTREMES:
            beats = self.context.get_function(EXTREMES[function], types.boolean(kind, kind))
            best, *others = (self._cast_var(operand, kind) for operand in expr.args)
            for other in others:
                best = b.select(beats(b, (other, best)), other, best)
            return self.context.cast(b, best, kind, result)
        return super().lower_call(result, expr)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        b = self.builder
        if expr.op in ("pair_first", "pair_second"):
            return b.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        subject = self.typeof(expr.value.name) if expr.op in ("getiter", "iternext") else None
        if isinstance(subject, types.RangeType):
            start, stop, stride = cgutils.unpack_tuple(b, self.loadvar(expr.value.name), 3)
            counter = cgutils.alloca_once_value(b, start)
            return cgutils.make_anonymous_struct(b, [counter, stop, stride, counter])
        if isinstance(subject, types.RangeIteratorType):
            counter, stop, stride = cgutils.unpack_tuple(b, self.loadvar(expr.value.name), 3)
            i, rising = b.load(counter), b.icmp_signed(">", stride, stride.type(0))
            b.store(b.add(i, stride, flags=["nsw"]), counter)
            inside = b.select(rising, b.icmp_signed("<", i, stop), b.icmp_signed(">", i, stop))
            return cgutils.make_anonymous_struct(b, [i, inside])
        return super().lower_expr(result, expr)


class _Whole(types.Type):
    """An argument passed as one value. numba would pass seven for every array in it."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        super().__init__(f"whole {inner}")


@register_model(_Whole)
class _WholeModel(models.PrimitiveModel):
    def __init__(self, manager: Any, whole: _Whole) -> None:
        super().__init__(manager, whole, manager[whole.inner].get_value_type())


class StepLowering(KernelLowering):
    def init(self) -> None:
        super().init()
        self.fndesc.argtypes = tuple(map(_Whole, self.fndesc.argtypes))
