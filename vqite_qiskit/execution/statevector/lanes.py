"""Explicit SIMD code for a two-qubit gate and for inner products, which the compiler does not find itself.

A complex product m·v is Re m × (Re v, Im v) + (-Im m, Im m) × (Im v, Re v), so one row of a gate takes eight
real products of whole SIMD vectors. LLVM splits the vectors to fit the registers of the processor.

In this module, a **tile** is a small block of the matrix of inner products that is accumulated in registers.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ...compiling import compiled

# A gate's table has four rows of eight factors. Each factor has four real numbers, to multiply two complex
# amplitudes side by side.
TABLE_SIZE = 4 * 8 * 4
LANES = 4  # A SIMD vector holds this many real numbers.
TILE_ROWS, TILE_COLUMNS = 3, 4  # The twelve sums and four factors of a tile of this shape fill the registers.


def _count_ones(typing: Any, bits: Any) -> Any:
    """Define an intrinsic that counts the set bits in one instruction, for which Numba has no function."""
    return numba.int64(numba.int64), lambda context, code, signature, arguments: code.ctpop(arguments[0])


count_ones: Any = intrinsic(_count_ones)


def _butterfly(amplitudes: int) -> Any:
    """Return an intrinsic that applies a two-qubit gate, given as a `table` of factors, to part of a state.

    The intrinsic updates `amplitudes` neighbouring amplitudes at each of the indices i, i + s1, i + s2 and i
    + s1 + s2.
    """
    lanes = ir.VectorType(ir.DoubleType(), 2 * amplitudes).as_pointer()
    swap = ir.Constant(ir.VectorType(ir.IntType(32), 2 * amplitudes), [j ^ 1 for j in range(2 * amplitudes)])

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        state, table = (
            context.make_array(signature.args[n])(context, code, arguments[n]).data for n in (0, 4)
        )
        i, s1, s2 = arguments[1:4]
        starts = (i, code.add(i, s1), code.add(i, s2), code.add(code.add(i, s1), s2))
        places = [code.bitcast(code.gep(state, [start]), lanes) for start in starts]
        inputs = [code.load(place, align=8) for place in places]
        inputs += [code.shuffle_vector(value, value, swap) for value in inputs]
        for row, place in enumerate(places):
            total = None
            for column, value in enumerate(inputs):
                entry = code.gep(code.bitcast(table, lanes), [ir.IntType(64)(8 * row + column)])
                term = code.fmul(code.load(entry, align=8), value, flags=["contract"])
                total = term if total is None else code.fadd(total, term, flags=["contract"])
            code.store(total, place, align=8)

    @intrinsic
    def butterfly(typing: Any, state: Any, i: Any, s1: Any, s2: Any, table: Any) -> Any:
        return numba.void(state, i, s1, s2, table), emit

    return butterfly


def _add_tile(typing: Any, part: Any, i: Any, j: Any, length: Any, sums: Any) -> Any:
    """Define an intrinsic that adds one tile of inner products to `sums`, with a sum for each SIMD lane.

    The tile pairs `TILE_ROWS` rows of `part`, from row i on, with `TILE_COLUMNS` rows from row j on. The
    products run over the first `length` columns.
    """
    vector = ir.VectorType(ir.DoubleType(), LANES)

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        rows, totals = (context.make_array(signature.args[n])(context, code, arguments[n]) for n in (0, 4))
        whole, width = ir.IntType(64), code.extract_value(rows.shape, 1)

        def at(array: Any, index: Any) -> Any:
            return code.bitcast(code.gep(array.data, [index]), vector.as_pointer())

        def factor(first: Any, offset: int, column: Any) -> Any:
            return code.load(
                at(rows, code.add(code.mul(code.add(first, whole(offset)), width), column)), align=8
            )

        places = [at(totals, whole(LANES * place)) for place in range(TILE_ROWS * TILE_COLUMNS)]
        kept = [cgutils.alloca_once_value(code, code.load(place, align=8)) for place in places]
        with cgutils.for_range_slice(code, whole(0), arguments[3], whole(LANES)) as (column, _):
            lefts = [factor(arguments[1], offset, column) for offset in range(TILE_ROWS)]
            for offset in range(TILE_COLUMNS):
                right = factor(arguments[2], offset, column)
                for left, total in zip(lefts, kept[offset::TILE_COLUMNS], strict=True):
                    term = code.fmul(left, right, flags=["contract"])
                    code.store(code.fadd(code.load(total), term, flags=["contract"]), total)
        for place, total in zip(places, kept, strict=True):
            code.store(code.load(total), place, align=8)

    return numba.void(part, numba.int64, numba.int64, numba.int64, sums), emit


add_tile: Any = intrinsic(_add_tile)


def _stack_table(typing: Any) -> Any:
    """Define an intrinsic that reserves room for a gate's table on the stack.

    An allocation on the heap would cost more than applying the gate to a small state.
    """
    return numba.types.CPointer(
        numba.float64
    )(), lambda context, code, signature, arguments: cgutils.alloca_once(code, ir.DoubleType(), TABLE_SIZE)


_single, _twofold = _butterfly(1), _butterfly(2)
_on_stack: Any = intrinsic(_stack_table)


@numba.njit(inline="always")
def _with_zeros(rest: int, low: int, high: int) -> int:
    """Return the index `rest` with a zero bit inserted at each of two qubits, given as powers of two."""
    index = 2 * rest - (rest & (low - 1))
    return 2 * index - (index & (high - 1))


@compiled()
def two_qubits_in_lanes(state: np.ndarray, first: int, second: int, matrix: np.ndarray) -> None:
    """Apply a 4 × 4 matrix in place to the qubits `first` and `second` of a contiguous statevector."""
    table = numba.carray(_on_stack(), TABLE_SIZE)
    low, high = 1 << min(first, second), 1 << max(first, second)
    together = min(low, 2)
    for row in range(4):
        for column in range(4):
            for lane in range(together):
                real, imaginary = 2 * (together * (8 * row + column) + lane), matrix[row, column].imag
                table[real] = table[real + 1] = matrix[row, column].real
                table[real + 8 * together], table[real + 8 * together + 1] = -imaginary, imaginary
    if together == 2:
        for rest in range(0, len(state) // 4, 2):
            _twofold(state, _with_zeros(rest, low, high), 1 << first, 1 << second, table)
    else:
        for rest in range(len(state) // 4):
            _single(state, _with_zeros(rest, low, high), 1 << first, 1 << second, table)
