"""A vector times a matrix. Nearly all the arithmetic of the compiled equations goes through it."""

from selmix.core.arrays import Floats
from selmix.core.compiled.decorators import step


@step
def weighted_sum(out: Floats, weights: Floats, rows: Floats, length: int) -> None:
    """Set the first `length` numbers of `out` to the weighted sum of the rows. Rows of no weight are not read."""
    for i in range(length):
        out[i] = 0.0
    # Rows wait until there are four, since reading and writing `out` costs more than the products.
    a = b = c = d = waiting = 0
    weight_a = weight_b = weight_c = weight_d = 0.0
    last = len(weights) - 1
    for row in range(len(weights)):
        weight = weights[row]
        if weight != 0:
            if waiting == 0:
                a = b = c = d = row
                weight_a = weight
                weight_b = weight_c = weight_d = 0.0
            elif waiting == 1:
                b = row
                weight_b = weight
            elif waiting == 2:
                c = row
                weight_c = weight
            else:
                d = row
                weight_d = weight
            waiting += 1
        if waiting == 4 or (waiting > 0 and row == last):
            waiting = 0
            for i in range(length):
                out[i] += weight_a * rows[a, i] + weight_b * rows[b, i] + weight_c * rows[c, i] + weight_d * rows[d, i]
