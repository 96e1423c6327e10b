"""A run of bytes that a kernel holds in vector registers, and works on all at once.

The compiler vectorises a loop over memory by itself, but keeps no running result in registers from one row
to the next. With no JIT, lanes are an array.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from dsp.arrays import Bytes
from dsp.compiler import CHECKED

LANES = 64
Lanes = Bytes

_VECTOR = ir.VectorType(ir.IntType(8), LANES)
_numba: Any = (types.Type, models.PrimitiveModel, register_model, intrinsic, cgutils.do_boundscheck)
_Type, _Model, _register, _intrinsic, _check = _numba


class _LanesType(_Type):  # type: ignore[misc, valid-type]
    pass


_LANES = _LanesType("lanes")
_register(_LanesType)(lambda manager, kind: _Model(manager, kind, _VECTOR))


def _compiled_as(typing: Callable[..., Any]) -> Callable[[Any], Any]:
    """Put an intrinsic in place of the function that says what it does, unless there is no JIT."""
    return lambda plain: plain if numba.config.DISABLE_JIT else _intrinsic(typing)  # type: ignore[attr-defined]


def _pointer(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    rows = context.make_array(kind)(context, builder, args[0])
    at = builder.add(builder.mul(args[1], builder.extract_value(rows.shape, 1)), args[2])
    for byte in (at, builder.add(at, at.type(LANES - 1))) if CHECKED else ():
        _check(context, builder, byte, rows.nitems)
    return builder.bitcast(builder.gep(rows.data, [at]), _VECTOR.as_pointer())


def _load(typing: Any, rows: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, rows, args), align=1)

    return _LANES(rows, types.intp, types.intp), generate


def _store(typing: Any, rows: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[3], _pointer(context, builder, rows, args), align=1)
        return context.get_dummy_value()

    return types.none(rows, types.intp, types.intp, _LANES), generate


def _filled(typing: Any, byte: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.uint8), generate


def _plus(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, builder, __, args: builder.add(*args)


def _if_below(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.icmp_unsigned("<", *args[:2]), *args[2:])

    return _LANES(*[_LANES] * 4), generate


@_compiled_as(_load)
def load(rows: Bytes, row: int, column: int) -> Lanes:
    """The bytes of a C-ordered table from one place on. They may run over into the next row."""
    return rows.reshape(-1)[row * rows.shape[1] + column + np.arange(LANES)]


@_compiled_as(_store)
def store(rows: Bytes, row: int, column: int, lanes: Lanes) -> None:
    """The reverse of `load`."""
    rows.reshape(-1)[row * rows.shape[1] + column + np.arange(LANES)] = lanes


@_compiled_as(_filled)
def filled(byte: int) -> Lanes:
    """The same byte in every lane."""
    return np.full(LANES, byte, np.uint8)


@_compiled_as(_plus)
def plus(a: Lanes, b: Lanes) -> Lanes:
    """Their sums, which wrap at 256."""
    return a + b


@_compiled_as(_if_below)
def if_below(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """`then` in the lanes where `a` is less than `b`, and `otherwise` in the rest."""
    return np.where(a < b, then, otherwise)
