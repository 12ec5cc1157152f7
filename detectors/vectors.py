"""Vectors of a fixed length for compiled code, where the compiler would not find them itself.

It vectorises neither a sum of floats, nor a short loop, nor an outer one. These have their lanes
stated, so results are the same on every processor. They take `+`, `-` and `*`, and floats
`/`. Nothing checks bounds, and `lanes` must be a constant.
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


def _filled(_context: Any, value: Any, lanes: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(target.get_value_type(signature.return_type), None)
        first = builder.insert_element(empty, arguments[0], _INDEX(0))
        return _shuffled(builder, first, [0] * lanes.literal_value)

    return _Vector(value, lanes.literal_value)(value, lanes), generate


def _builtin(operation: str) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name, shape = f"llvm.{operation}.v{kind.count}f32", [kind] * len(arguments)
        known = builder.module.globals.get(name)
        function = known or ir.Function(builder.module, ir.FunctionType(kind, shape), name)
        return builder.call(function, arguments)

    return generate


def _multiply_add(_context: Any, a: Any, _b: Any, _c: Any) -> Any:
    return a(a, a, a), _builtin("fma")


def _root(_context: Any, a: Any) -> Any:
    return a(a), _builtin("sqrt")


def _greater(_context: Any, a: Any, _b: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return a(a, a), generate


def _if_greater(_context: Any, a: Any, _b: Any, _then: Any, _otherwise: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return a(a, a, a, a), generate


def _shifted(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _shuffled(builder, arguments[0], [0, *range(vector.lanes - 1)])

    return vector(vector), generate


def _lane_at(_context: Any, vector: Any, _lane: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return vector.dtype(vector, types.intp), generate


def _widened(_context: Any, vector: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.sext(arguments[0], ir.VectorType(_INDEX, vector.lanes))

    return _Vector(types.int32, vector.lanes)(vector), generate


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
filled = intrinsic(prefer_literal=True)(_filled)
"""filled(value, lanes)"""
multiply_add = intrinsic(_multiply_add)
"""a * b + c in float32, rounded once."""
greater = intrinsic(_greater)
"""The greater of two floats in each lane."""
root = intrinsic(_root)
"""The square root, in float32."""
if_greater = intrinsic(_if_greater)
"""if_greater(a, b, then, otherwise), in each lane."""
shifted = intrinsic(_shifted)
"""Each lane takes the value of the one before, and the first keeps its own."""
lane_at = intrinsic(_lane_at)
"""lane_at(vector, lane)"""
widened = intrinsic(_widened)
"""Narrow integers as int32. Until then they wrap."""
lane_sum = intrinsic(_lane_sum)
"""The sum of a vector whose length is a power of two."""
