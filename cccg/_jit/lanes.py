"""Short vectors of floats that kernels treat as single numbers.

A kernel written with `at` and `put` runs on one right-hand side when given float or complex
arrays, and on several at once when given arrays viewed by `as_lanes`. `load` and `store` move
`WIDTH` neighbouring doubles of a plain array, for dense blocks.
"""

import functools
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cccg._types import Array

WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4


class Lanes(types.Type):
    def __init__(self, width: int, dtype: Any = types.float64) -> None:
        self.width, self.dtype = width, dtype
        super().__init__(name=f"Lanes({width}, {dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        number = manager[lanes.dtype].get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, lanes.width))


def as_lanes(block: Array) -> Array:
    """View a C-contiguous (n, k) block as n elements: numbers if k is 1, else k lanes each."""
    width = block.shape[1]
    if width == 1:
        return block.reshape(-1)
    return block.view(_lane_dtype(width, block.dtype)).reshape(-1)


@functools.cache
def _lane_dtype(width: int, dtype: Any) -> Any:
    # numba finds the type of a structured array quickly only if it has seen the same dtype object.
    return np.dtype([("lanes", dtype, (width,))])


def broadcast(builder: Any, value: Any, width: int) -> Any:
    """Emit a vector with `value` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), width), [0] * width)
    return builder.shuffle_vector(first, empty, zeros)


def address(context: Any, builder: Any, signature: Any, args: Any, span: int = 1) -> Any:
    """Emit the address of element args[1] of the array args[0], of which `span` will be used."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for used in (index, builder.add(index, index.type(span - 1))):
            outside = builder.icmp_unsigned(">=", used, array.nitems)
            with cgutils.if_unlikely(builder, outside):
                context.call_conv.return_user_exc(builder, IndexError, ("out of bounds",))
    return builder.gep(array.data, [index], inbounds=True)


def _define_arithmetic(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def _type(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            if isinstance(right, Lanes) and (left == right or isinstance(left, types.Float)):
                return right
            return None

        return result

    @lower_builtin(python_operator, Lanes, Lanes)
    @lower_builtin(python_operator, types.Float, Lanes)
    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = args
        if isinstance(signature.args[0], types.Float):
            left = context.cast(builder, left, signature.args[0], signature.return_type.dtype)
            left = broadcast(builder, left, signature.return_type.width)
        return getattr(builder, instruction)(left, right)


for _operator, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
]:
    _define_arithmetic(_operator, _instruction)


def _element(array: Any) -> Any:
    if not isinstance(array.dtype, types.Record):
        return array.dtype
    lanes = array.dtype.typeof("lanes")
    return Lanes(lanes.nitems, lanes.dtype)


def _real_element(array: Any) -> Any:
    element = _element(array)
    return element if isinstance(element, Lanes) else types.float64


def _reader(result: Any, span: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, span)
        stored = context.get_value_type(result)
        return builder.load(builder.bitcast(pointer, stored.as_pointer()), align=8)

    return emit


def _writer(stored: Any, span: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, span)
        value = context.cast(builder, args[2], signature.args[2], stored)
        builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return emit


@intrinsic
def at(typing: Any, vector: Any, i: Any) -> Any:
    """``vector[i]``, as a number or as lanes."""
    return _element(vector)(vector, i), _reader(_element(vector), 1)


@intrinsic
def put(typing: Any, vector: Any, i: Any, value: Any) -> Any:
    """``vector[i] = value``."""
    return types.void(vector, i, value), _writer(_element(vector), 1)


@intrinsic
def per_column(typing: Any, table: Any, offset: Any, like: Any) -> Any:
    """One real for each column of the vector `like`, read from ``table[offset:]``."""
    result = _real_element(like)
    return result(table, offset, like), _reader(result, getattr(result, "width", 1))


@intrinsic
def load(typing: Any, values: Any, offset: Any) -> Any:
    """``values[offset:offset + WIDTH]``."""
    return Lanes(WIDTH)(values, offset), _reader(Lanes(WIDTH), WIDTH)


@intrinsic
def store(typing: Any, values: Any, offset: Any, value: Any) -> Any:
    """Write a real number, or all the lanes of `value`, from ``values[offset]`` on."""
    return types.void(values, offset, value), _writer(value, getattr(value, "width", 1))


@intrinsic
def store_four(typing: Any, values: Any, offset: Any, lanes: Any) -> Any:
    """Write the first four lanes from ``values[offset]`` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = ir.Constant(ir.VectorType(ir.IntType(32), 4), [0, 1, 2, 3])
        four = builder.shuffle_vector(args[2], args[2], places)
        pointer = address(context, builder, signature, args, 4)
        builder.store(four, builder.bitcast(pointer, four.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(values, offset, lanes), emit


def _emit_zero(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


@intrinsic
def real_zero(typing: Any, like: Any) -> Any:
    """A real zero for each column of the vector `like`."""
    return _real_element(like)(like), _emit_zero


@intrinsic
def zero(typing: Any, like: Any) -> Any:
    """The zero element of the vector `like`."""
    return _element(like)(like), _emit_zero


@intrinsic
def zero_lanes(typing: Any) -> Any:
    """`WIDTH` zeros."""
    return Lanes(WIDTH)(), _emit_zero


@intrinsic
def inner(typing: Any, left: Any, right: Any) -> Any:
    """The real part of conj(left)·right, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(left, types.Complex):
            return builder.fmul(*args)
        a, b = (context.make_complex(builder, left, value=value) for value in args)
        return builder.fadd(builder.fmul(a.real, b.real), builder.fmul(a.imag, b.imag))

    result = types.float64 if isinstance(left, types.Complex) else left
    return result(left, left), emit


@intrinsic
def larger_sizes(typing: Any, sizes: Any, values: Any) -> Any:
    """max(sizes, |values|), lane by lane. As integers, sizes keep their order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), WIDTH)
        old, new = (builder.bitcast(value, bits) for value in args)
        new = builder.and_(new, ir.Constant(bits, [2**63 - 1] * WIDTH))
        larger = builder.select(builder.icmp_signed(">", new, old), new, old)
        return builder.bitcast(larger, args[0].type)

    return sizes(sizes, values), emit


@intrinsic
def largest_lane(typing: Any, sizes: Any) -> Any:
    """Of what `larger_sizes` gave."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), WIDTH)
        kind, name = ir.FunctionType(bits.element, [bits]), f"llvm.vector.reduce.smax.v{WIDTH}i64"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.bitcast(
            builder.call(reduce, [builder.bitcast(args[0], bits)]), ir.DoubleType()
        )

    return types.float64(sizes), emit


@intrinsic
def conjugated(typing: Any, value: Any) -> Any:
    """Lanes are real, so they stay as they are."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(value, types.Complex):
            return args[0]
        number = context.make_complex(builder, value, value=args[0])
        number.imag = builder.fneg(number.imag)
        return number._getvalue()

    return value(value), emit
