"""How kernels are compiled, and the few primitives they need that Numba lacks.

With NUMBA_BOUNDSCHECK=1 kernels check every index, the readers below too: that is how we fuzz.
With NUMBA_DISABLE_JIT=1 they run as plain Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from dsp.arrays import Bytes
from dsp.compiler import CHECKED, allow_putting_off, keep_compiled
from dsp.pipeline import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

# Without the runtime (_nrt) a kernel cannot allocate, and passes arrays with no reference counting.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}
_intrinsic: Callable[[Any], Any] = intrinsic


def kernel(function: F) -> F:
    """Compile a function of arrays and scalars: cached, free of the GIL, and unable to allocate."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # as it is with no JIT
        keep_compiled(compiled)
        allow_putting_off(compiled)
    return cast(F, compiled)


def subkernel(function: F) -> F:
    """A part that kernels call. From Python it runs as Python, which halves the time to compile it."""
    return cast(F, register_jitable(fastmath=False, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A subkernel that returns part of an array, or records. Without the runtime, only an inlined one can."""
    return cast(F, numba.njit(inline="always")(function))


def vectorised(function: F) -> F:
    """A subkernel whose sums may be reordered into vector lanes. The order is fixed, so results repeat."""
    return cast(F, register_jitable(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function))


def _reader(dtype: str, widened: type) -> Callable[[Bytes, int], Any]:
    stored = numba.from_dtype(np.dtype(dtype))

    @_intrinsic
    def load(typing: Any, data: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, args[0])
            if CHECKED:  # Numba's own checks do not see a read through a pointer
                check: Any = cgutils.do_boundscheck
                last = builder.add(args[1], args[1].type(np.dtype(dtype).itemsize - 1))
                for byte in (args[1], last):
                    check(context, builder, byte, array.nitems)
            pointer = builder.bitcast(
                builder.gep(array.data, [args[1]]), context.get_value_type(stored).as_pointer()
            )
            return builder.load(pointer, align=1)

        return stored(data, numba.intp), generate

    def read(data: Bytes, at: int) -> Any:
        if at < 0:
            raise IndexError(at)
        return widened(np.frombuffer(data, dtype, 1, at)[0])

    overload(read, strict=False)(lambda data, at: lambda data, at: widened(load(data, at)))
    return read


# Little-endian numbers at any byte offset. Whole numbers come back as int64.
i8 = _reader("i1", np.int64)
u8 = _reader("u1", np.int64)
i16 = _reader("i2", np.int64)
u16 = _reader("u2", np.int64)
i32 = _reader("i4", np.int64)
u32 = _reader("u4", np.int64)
i64 = _reader("i8", np.int64)
f32 = _reader("f4", np.float32)
f64 = _reader("f8", np.float64)


@_intrinsic
def _bitcast_to_float(typing: Any, bits: Any) -> Any:
    return numba.float32(numba.int32), lambda _, builder, __, args: builder.bitcast(args[0], ir.FloatType())


def float_from_bits(bits: Any) -> Any:
    """The float32 that has these 32 bits."""
    return np.int32(bits).view(np.float32)


overload(float_from_bits, strict=False)(lambda bits: lambda bits: _bitcast_to_float(np.int32(bits)))


@_intrinsic
def _bitcast_to_int(typing: Any, value: Any) -> Any:
    return numba.int32(numba.float32), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(32))


def bits_of_float(value: Any) -> Any:
    """The 32 bits of a float32, as a whole number."""
    return np.float32(value).view(np.int32)


overload(bits_of_float, strict=False)(lambda value: lambda value: _bitcast_to_int(np.float32(value)))
