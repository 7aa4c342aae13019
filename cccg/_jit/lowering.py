"""Short code for what kernels do most: indexing, min and max.

numba's own serves every case, and LLVM then spends most of its time taking that out again. It also
turns each signed index into ``i + n if i < 0 else i``, which lengthens every indirect load and
stops loops from vectorizing. Here an index is used as it is.
"""

import operator
from typing import Any

from numba.core import cgutils, ir, lowering, types

EXTREMES = {min: operator.lt, max: operator.gt}


class KernelLowering(lowering.Lower):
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

    def lower_call(self, result: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if function not in EXTREMES:
            return super().lower_call(result, expr)
        b, kind = self.builder, self.fndesc.calltypes[expr].return_type
        beats = self.context.get_function(EXTREMES[function], types.boolean(kind, kind))
        best, *others = (self._cast_var(operand, kind) for operand in expr.args)
        for other in others:
            best = b.select(beats(b, (other, best)), other, best)
        return self.context.cast(b, best, kind, result)
