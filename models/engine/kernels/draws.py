"""Random bits from a name and a path, and normal draws from the bits."""

from typing import Any  # noqa: TID251 - numba infers the kernels' types, which mypy cannot express

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from ballast.models.engine.kernels.compiling import compiled

BLOCK = 1024  # paths whose working set stays near the processor
ROUGH_ERROR = 0.0025  # no rough draw is further than this from the exact one, with room for rounding


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c in single precision, rounded once as IEEE 754 defines it."""
    return types.float32(*[types.float32] * 3), lambda context, builder, signature, terms: builder.fma(*terms)


@compiled
def random_bits(word_a: Any, word_b: Any, key_a: Any, key_b: Any) -> Any:
    """32 bits from a path's 64-bit word and a name's 64-bit key."""
    x = u32(u32(word_a ^ key_a) * u32(0x9E3779B1))
    x = u32(u32(x ^ (x >> u32(16))) + u32(word_b ^ key_b))
    x = u32(x * u32(0x85EBCA77))
    x = u32(u32(x ^ (x >> u32(15))) * u32(0xC2B2AE3D))
    return u32(x ^ (x >> u32(16)))


@compiled
def _tail_depth(bits: Any) -> Any:
    """¼ − ln p, where the upper 31 bits give the two-sided tail probability p."""
    raw = f32(f32(i32(bits >> u32(1))) + f32(0.5)).view(i32)
    exponent = i32(i32(raw - i32(0x3F3504F3)) >> i32(23))
    m = i32(raw - i32(exponent << i32(23))).view(f32) - f32(1)
    m2 = m * m
    low = fma(m2, fma(m, 0.248993572, -0.333012625), fma(m, 0.500014217, -1.00000355))
    high = fma(m2, -0.115017836, fma(m, 0.187655897, -0.206504548))
    return fma(m, fma(m2 * m2, high, low), fma(f32(i32(i32(31) - exponent)), 0.693147181, 0.25))


@compiled
def _radius(depth: Any) -> Any:
    return np.sqrt(depth) - f32(0.5)


@compiled
def _normal(t: Any, bits: Any) -> Any:
    """|z| as a rational function of t = √(¼ − ln p) − ½, fitted by minimax. The low bit is the sign."""
    t2, signed = t * t, u32(f32(t).view(u32) ^ u32(bits << u32(31))).view(f32)
    top = fma(t2, fma(t, 0.483598738, 2.45272308), fma(t, 2.99866493, 1.25332663))
    return signed * top / fma(t2, fma(t, 0.341539933, 1.57896848), fma(t, 1.89291312, 1.0))


@compiled
def normal_from_bits(bits: Any) -> Any:
    """Φ⁻¹ within 3e-6, free of branches and tables so that it vectorises."""
    return _normal(_radius(_tail_depth(bits)), bits)


@compiled
def fill_bits(words_a: Any, words_b: Any, key_a: Any, key_b: Any, bits: Any) -> None:
    for p in range(len(bits)):
        bits[p] = random_bits(words_a[p], words_b[p], key_a, key_b)


@compiled
def fill_normals(words_a: Any, words_b: Any, key_a: Any, key_b: Any, bits: Any, out: Any) -> None:
    """`normal_from_bits` in short loops: one long chain of dependent steps would leave the processor waiting."""
    fill_bits(words_a, words_b, key_a, key_b, bits[: len(out)])
    for p in range(len(out)):
        out[p] = _tail_depth(bits[p])
    for p in range(len(out)):
        out[p] = _radius(out[p])
    for p in range(len(out)):
        out[p] = _normal(out[p], bits[p])


@compiled
def fill_rough_normals(bits: Any, spare: Any, out: Any) -> None:
    """`normal_from_bits` within ROUGH_ERROR, at half the cost. A draw beyond about 3.8 deviations is NaN.

    |z| = x·P(w), where x = 1 − p and w = −log₂(1 − x²), which is read from that number's exponent and mantissa.
    """
    for p in range(len(out)):
        x = fma(f32(i32(bits[p] >> u32(1))), -(2.0**-31), 1.0)
        spare[p] = u32(f32(x).view(u32) ^ u32(bits[p] << u32(31))).view(f32)
    for p in range(len(out)):
        raw = f32(fma(-spare[p], spare[p], 1.0)).view(i32)
        mantissa = f32(i32(raw & i32(0x7FFFFF)))
        bend = fma(mantissa, 0.3466 * 2.0**-46, -0.3466 * 2.0**-23)
        out[p] = fma(bend, mantissa, fma(f32(raw), -(2.0**-23), 127.0))
    for p in range(len(out)):
        w = out[p]
        stretch = fma(w, fma(w, fma(w, fma(w, 3.302209e-05, -9.540744e-04), 5.134467e-03), 0.2350759), 1.247692)
        out[p] = spare[p] * (stretch if w <= f32(12) else f32(np.nan))


@compiled
def fill_ranks(bits: Any, out: Any) -> None:
    """Φ(z) of each draw, from −2³¹ for 0 to 2³¹ for 1."""
    for p in range(len(out)):
        out[p] = i32(u32(bits[p] >> u32(1)) ^ u32(u32(0x7FFFFFFF) + u32(bits[p] & u32(1))))


@compiled
def fill_factors(words: Any, keys: Any, out: Any) -> None:
    """Each factor's four Haar draws on each path."""
    bits = np.empty(words.shape[2], u32)
    for factor in range(len(keys)):
        for draw in range(4):
            fill_normals(words[draw, 0], words[draw, 1], keys[factor, 0], keys[factor, 1], bits, out[factor, draw])


@compiled
def add_weighted_rows(weights: Any, rows: Any, sums: Any) -> None:
    """sums[k] += weights @ rows[k], term by term: BLAS may round differently for another number of paths."""
    for k in range(len(rows)):
        for line in range(len(weights)):
            total = sums[k, line]
            for term in range(weights.shape[1]):
                weight, row = weights[line, term], rows[k, term]
                for p in range(len(total) if weight else 0):
                    total[p] += weight * row[p]
