"""A vector times a matrix. Nearly all the arithmetic of the compiled equations goes through it."""

from selmix.core.arrays import Floats
from selmix.core.compiled.decorators import step


@step
def weighted_sum(out: Floats, weights: Floats, rows: Floats, count: int, length: int) -> None:
    """Set the first `length` numbers of `out` to the weighted sum of the first `count` rows."""
    for i in range(length):
        out[i] = 0.0
    # Four rows at a time, since reading and writing `out` costs more than the products. Any past the count have no weight.
    last = count - 1
    for a in range(0, count, 4):
        b = min(a + 1, last)
        c = min(a + 2, last)
        d = min(a + 3, last)
        weight_a = weights[a]
        weight_b = weights[b] if b > a else 0.0
        weight_c = weights[c] if c > b else 0.0
        weight_d = weights[d] if d > c else 0.0
        for i in range(length):
            out[i] += (weight_a * rows[a, i] + weight_b * rows[b, i]) + (weight_c * rows[c, i] + weight_d * rows[d, i])
