"""Holds SimHash's innermost loop, written in vector instructions because Numba would leave it mostly scalar.

LLVM lowers the same code to AVX-512, AVX2, SSE or NEON. Numba's cache follows kernel.py's modification time, so touch
that file after changing this one.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 64  # 1,024 bits as 16-bit lanes
GOLDEN = 0x9E3779B97F4A7C15
MIX_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
MIX_LAST_SHIFT = 31

_WORDS_AT_ONCE = 8
_WORDS = ir.VectorType(ir.IntType(64), _WORDS_AT_ONCE)
_HALVES = ir.VectorType(ir.IntType(16), _WORDS_AT_ONCE * 4)


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector(None), ir.VectorType(ir.IntType(32), vector.count)(None))


def _constant(value: int, vector: Any) -> Any:
    return vector([value] * vector.count)


def _mixed(builder: Any, words: Any) -> Any:
    for shift, factor in MIX_STEPS:
        words = builder.xor(words, builder.lshr(words, _constant(shift, _WORDS)))
        words = builder.mul(words, _constant(factor, _WORDS))
    return builder.xor(words, builder.lshr(words, _constant(MIX_LAST_SHIFT, _WORDS)))


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    hashes, weights, votes = (
        context.make_array(kind)(context, builder, array) for kind, array in zip(signature.args, arguments, strict=True)
    )
    groups = LANES // _HALVES.count
    rows = builder.bitcast(votes.data, _HALVES.as_pointer())
    for group in range(groups):
        salts = _WORDS([(group * _WORDS_AT_ONCE + word + 1) * GOLDEN % 2**64 for word in range(_WORDS_AT_ONCE)])
        sums = [cgutils.alloca_once_value(builder, _HALVES(None)) for _ in range(16)]  # type: ignore[no-untyped-call]
        with cgutils.for_range(builder, hashes.nitems) as loop:
            value = _repeated(builder, builder.load(builder.gep(hashes.data, [loop.index])), _WORDS)
            weight = builder.trunc(builder.load(builder.gep(weights.data, [loop.index])), _HALVES.element)
            weight = _repeated(builder, weight, _HALVES)
            lanes = builder.bitcast(_mixed(builder, builder.add(value, salts)), _HALVES)
            for bit, total in enumerate(sums):
                is_set = builder.icmp_unsigned("!=", builder.and_(lanes, _constant(1 << bit, _HALVES)), _HALVES(None))
                builder.store(builder.add(builder.load(total), builder.select(is_set, weight, _HALVES(None))), total)
        for bit, total in enumerate(sums):
            builder.store(builder.load(total), builder.gep(rows, [ir.IntType(32)(bit * groups + group)]), align=2)


def _typing(context: Any, hashes: Any, weights: Any, votes: Any) -> Any:
    return types.void(hashes, weights, votes), _emit


# sum_votes(hashes, weights, votes) sets votes[bit, lane] to the weight of the features whose
# pseudo-random lane has that bit set. The weights must add up to less than 65,536.
sum_votes: Any = intrinsic(_typing)
