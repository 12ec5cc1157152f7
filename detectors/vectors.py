"""Vectors of a fixed length for compiled code, where the compiler would not find them itself.

It vectorises neither a sum of floats, nor a short loop, nor an outer one. These have their lanes
stated, so results are the same on every processor. They take `+`, `-` and `*`, and floats
`/`. Nothing checks bounds unless it says so, and `lanes` must be a constant.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_INDEX = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


register_model(_Vector)(_VectorModel)


def _address(target: Any, builder: Any, array_type: Any, arguments: Any, kind: Any) -> Any:
    """Of arguments[0][arguments[1]]."""
    data = target.make_array(array_type)(target, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _load(_context: Any, array: Any, _start: Any, lanes: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = target.get_value_type(signature.return_type)
        return builder.load(_address(target, builder, array, arguments, kind), align=1)

    return _Vector(array.dtype, lanes.literal_value)(array, types.intp, lanes), generate


def _store(_context: Any, array: Any, _start: Any, vector: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = _address(target, builder, array, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=1)

    return types.void(array, types.intp, vector), generate


def _masked(builder: Any, operation: str, address: Any, count: Any, vector: Any) -> Any:
    """Load or store the first `count` lanes. A load takes the others from `vector`."""
    kind, indices = vector.type, ir.VectorType(_INDEX, vector.type.count)
    limit = builder.insert_element(indices(None), builder.trunc(count, _INDEX), _INDEX(0))
    limits = _shuffled(builder, limit, [0] * kind.count)
    mask = builder.icmp_signed("<", indices(list(range(kind.count))), limits)
    place = [address, _INDEX(4), mask]
    result, arguments = (
        (kind, [*place, vector]) if operation == "load" else (ir.VoidType(), [vector, *place])
    )
    return _call(builder, f"llvm.masked.{operation}.v{kind.count}f32.p0", result, arguments)


def _load_fields(_context: Any, records: Any, _start: Any, lanes: Any) -> Any:
    fields, width = len(records.dtype.fields), lanes.literal_value

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = ir.VectorType(ir.FloatType(), fields * width)(None)
        address = _address(target, builder, records, arguments, zeros.type)
        count = _floats_left(target, builder, records, arguments)
        flat = _masked(builder, "load", address, count, zeros)
        orders = (list(range(k, fields * width, fields)) for k in range(fields))
        columns = [_shuffled(builder, flat, order) for order in orders]
        return target.make_tuple(builder, signature.return_type, columns)

    columns = types.UniTuple(_Vector(types.float32, width), fields)
    return columns(records, types.intp, lanes), generate


def _store_fields(_context: Any, records: Any, _start: Any, columns: Any) -> Any:
    fields, width = len(columns), columns.dtype.lanes

    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        flat = ir.VectorType(ir.FloatType(), fields * width)(None)
        for k in range(fields):
            column = builder.extract_value(arguments[2], k)
            spread = _shuffled(builder, column, [i // fields for i in range(fields * width)])
            own = [i % fields == k for i in range(fields * width)]
            flat = builder.select(ir.VectorType(ir.IntType(1), len(own))(own), spread, flat)
        address = _address(target, builder, records, arguments, flat.type)
        _masked(builder, "store", address, _floats_left(target, builder, records, arguments), flat)

    return types.void(records, types.intp, columns), generate


def _floats_left(target: Any, builder: Any, records: Any, arguments: Any) -> Any:
    """In arguments[0][arguments[1] :]."""
    length = target.make_array(records)(target, builder, arguments[0]).nitems
    return builder.mul(builder.sub(length, arguments[1]), length.type(len(records.dtype.fields)))


def _filled(_context: Any, value: Any, lanes: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(target.get_value_type(signature.return_type), None)
        first = builder.insert_element(empty, arguments[0], _INDEX(0))
        return _shuffled(builder, first, [0] * lanes.literal_value)

    return _Vector(value, lanes.literal_value)(value, lanes), generate


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    known = builder.module.globals.get(name)
    return builder.call(known or ir.Function(builder.module, kind, name), arguments)


def _builtin(operation: str) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return _call(builder, f"llvm.{operation}.v{kind.count}f32", kind, arguments)

    return generate


def _multiply_add(_context: Any, a: Any, _b: Any, _c: Any) -> Any:
    return a(a, a, a), _builtin("fma")


def _root(_context: Any, a: Any) -> Any:
    return a(a), _builtin("sqrt")


def _choice(comparison: str) -> Any:
    def typed(_context: Any, a: Any, _b: Any) -> Any:
        def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return a(a, a), generate

    return typed


def _if_greater(_context: Any, a: Any, _b: Any, _then: Any, _otherwise: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return a(a, a, a, a), generate


def _shifted(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _shuffled(builder, arguments[0], [0, *range(vector.lanes - 1)])

    return vector(vector), generate


def _with_first(_context: Any, vector: Any, _value: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.insert_element(*arguments, _INDEX(0))

    return vector(vector, vector.dtype), generate


def _part(_context: Any, vector: Any, start: Any, lanes: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        order = [start.literal_value + k for k in range(lanes.literal_value)]
        return _shuffled(builder, arguments[0], order)

    return _Vector(vector.dtype, lanes.literal_value)(vector, start, lanes), generate


def _greatest(_context: Any, vector: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, lanes = arguments[0], vector.lanes
        while (count := value.type.count) > 1:
            half = 1 << (count - 1).bit_length() - 1
            halves = list(range(half)), [min(half + k, count - 1) for k in range(half)]
            pair = [_shuffled(builder, value, order) for order in halves]
            value = builder.select(builder.fcmp_ordered(">", *pair), *pair)
        equal = builder.fcmp_ordered("==", arguments[0], _shuffled(builder, value, [0] * lanes))
        bits = builder.zext(builder.bitcast(equal, ir.IntType(lanes)), ir.IntType(64))
        found = builder.extract_element(value, _INDEX(0)), builder.cttz(bits, ir.IntType(1)(0))
        return target.make_tuple(builder, signature.return_type, found)

    return types.Tuple([vector.dtype, types.int64])(vector), generate


def _lane_at(_context: Any, vector: Any, _lane: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return vector.dtype(vector, types.intp), generate


def _widened(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.sext(arguments[0], ir.VectorType(_INDEX, vector.lanes))

    return _Vector(types.int32, vector.lanes)(vector), generate


def _doubled(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), vector.lanes))

    return _Vector(types.float64, vector.lanes)(vector), generate


def _lane_sum(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        value, add = arguments[0], _instruction(builder, vector, "add")
        while half := value.type.count // 2:
            halves = list(range(half)), list(range(half, 2 * half))
            value = add(*(_shuffled(builder, value, lanes) for lanes in halves))
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), generate


def _instruction(builder: Any, vector: _Vector, name: str) -> Any:
    return getattr(builder, f"f{name}" if isinstance(vector.dtype, types.Float) else name)


def _define(operation: Callable[[Any, Any], Any]) -> None:
    def typed(_context: Any, a: Any, _b: Any) -> Any:
        def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return _instruction(builder, a, operation.__name__.removeprefix("true"))(*arguments)

        return a(a, a), generate

    apply = intrinsic(typed)
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Vector) else None)


for _operation in operator.add, operator.sub, operator.mul, operator.truediv:
    _define(_operation)

load = intrinsic(prefer_literal=True)(_load)
"""load(array, start, lanes): the vector array[start : start + lanes] of a contiguous array."""
store = intrinsic(_store)
"""store(array, start, vector)"""
load_fields = intrinsic(prefer_literal=True)(_load_fields)
"""load_fields(records, start, lanes): a vector for each field, with zeros past the last record.

Every field must be one float32.
"""
store_fields = intrinsic(_store_fields)
"""store_fields(records, start, vectors), which stops at the last record."""
filled = intrinsic(prefer_literal=True)(_filled)
"""filled(value, lanes)"""
multiply_add = intrinsic(_multiply_add)
"""a * b + c in float32, rounded once."""
greater = intrinsic(_choice(">"))
"""The greater of two floats in each lane, or the second if either is NaN."""
lesser = intrinsic(_choice("<"))
"""As `greater`."""
root = intrinsic(_root)
"""The square root, in float32."""
if_greater = intrinsic(_if_greater)
"""if_greater(a, b, then, otherwise), in each lane."""
shifted = intrinsic(_shifted)
"""Each lane takes the value of the one before, and the first keeps its own."""
with_first = intrinsic(_with_first)
"""with_first(vector, value): with that value in its first lane."""
part = intrinsic(prefer_literal=True)(_part)
"""part(vector, start, lanes): vector[start : start + lanes], from a constant start."""
greatest = intrinsic(_greatest)
"""The greatest of floats that are not NaN, and the first lane that has it."""
lane_at = intrinsic(_lane_at)
"""lane_at(vector, lane)"""
widened = intrinsic(_widened)
"""Narrow integers as int32. Until then they wrap."""
doubled = intrinsic(_doubled)
"""float32 as float64."""
lane_sum = intrinsic(_lane_sum)
"""The sum of a vector whose length is a power of two."""
