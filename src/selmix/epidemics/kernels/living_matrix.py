"""The matrix among those who are alive. Its plain twin is `projector`, in mixing/projection.py.

Every rule keeps the odds ratios, so it comes to a factor for each row and one for each column: x′_ij = a_i x_ij b_j.
Only the factors are worked out. Arrays "by end" have the rows' entry first, and then the columns'.
"""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.epidemics.kernels.weighted_sum import weighted_sum

MODIFIED, DRIVE, SELECTION = range(3)
ROW, COLUMN = range(2)

GROWTH, GAP, LAST_GAP, MOVE, SUMS, CORRECTION = range(6)
"""The rows of `MatrixScratch.vectors`."""
VECTORS = CORRECTION + 1

_TOLERANCE = 1e-12
_MOST_SWEEPS = 300
_SWEEPS_PER_START = 100
"""After so many, or a much wider gap, what has been learnt is forgotten."""


class PlannedMatrix(NamedTuple):
    """The totals and sizes that a rule starts from, over one stretch. Times count from the stretch's start."""

    coefficients: Floats
    """Of Chebyshev polynomials in time for the totals: by order, and flattened cell."""
    middle: float
    half_width: float
    """With `middle`, the times that those polynomials span."""
    sizes: Floats
    size_slopes: Floats
    weights: Floats
    """Transmission: by the end that is infected, the infector's group, and the infected group. Where the ends have no
    roles, the rows' entry serves alone."""


class MatrixRule(NamedTuple):
    kind: int
    anchor: Floats
    """Under selection: one for each group that keeps its partners per person, and zero for the rest."""
    blocks: Ints
    """Under drive, by end and group: the part of the table that it lies in. Two sides make two."""
    row_say: Floats
    """Under drive, by block: the rows' weight in the geometric mean of the totals that the two ends want."""


class MatrixScratch(NamedTuple):
    basis: Floats
    cells: Floats
    totals: Floats
    """By end, the other end's group, and this end's group."""
    forces: Floats
    """Those, times the weights."""
    margins: Floats
    """By end and group."""
    factors: Floats
    """Likewise. Each raking starts from the last one's."""
    wanted: Floats
    """The margins under drive."""
    block_sums: Floats
    inverse: Floats
    """Broyden's estimate of how the logarithms of the rows' factors must move for each gap, less the identity."""
    vectors: Floats


@inlined
def set_date(time: float, planned: PlannedMatrix, scratch: MatrixScratch) -> None:
    """Fill in the totals, forces and margins."""
    orders = len(planned.coefficients)
    groups = len(planned.sizes)
    basis = scratch.basis
    position = min(max((time - planned.middle) / planned.half_width, -1.0), 1.0)
    basis[0] = 1.0
    basis[1] = position
    for order in range(2, orders):
        basis[order] = 2 * position * basis[order - 1] - basis[order - 2]
    weighted_sum(scratch.cells, basis, planned.coefficients, orders, groups * groups)
    for end in range(2):
        for own in range(groups):
            margin = 0.0
            for other in range(groups):
                cell = own * groups + other if end == ROW else other * groups + own
                total = max(scratch.cells[cell], 0.0)
                margin += total
                scratch.totals[end, other, own] = total
                if end < len(planned.weights):
                    scratch.forces[end, other, own] = total * planned.weights[end, other, own]
            scratch.margins[end, own] = margin


@inlined
def set_factors(time: float, sizes: Floats, planned: PlannedMatrix, rule: MatrixRule, scratch: MatrixScratch) -> bool:
    """For these living people. False if no raking was found."""
    growth = scratch.vectors[GROWTH]
    living = 0.0
    expected = 0.0
    for group in range(len(sizes)):
        size = planned.sizes[group] + time * planned.size_slopes[group]
        growth[group] = sizes[group] / size if size > 0 else 0.0
        weight = rule.anchor[group] if rule.kind == SELECTION else 1.0
        living += weight * sizes[group]
        expected += weight * size
    if rule.kind == DRIVE:
        _set_wanted(growth, rule, scratch)
        return _rake(scratch)

    overall = 1.0
    if living > 0:
        overall = living / expected if expected > 0 else 0.0
    for group in range(len(sizes)):
        scratch.factors[ROW, group] = growth[group] / overall if rule.kind == MODIFIED else overall
        scratch.factors[COLUMN, group] = growth[group] if rule.kind == MODIFIED else 1.0
    return True


@inlined
def _set_wanted(growth: Floats, rule: MatrixRule, scratch: MatrixScratch) -> None:
    """Each group keeps its partners per person, but for a factor that makes the two ends of a block agree."""
    wanted = scratch.wanted
    sums = scratch.block_sums
    for end in range(2):
        sums[end, 0] = 0.0
        sums[end, 1] = 0.0
        for group in range(len(growth)):
            wanted[end, group] = scratch.margins[end, group] * growth[group]
            sums[end, rule.blocks[end, group]] += wanted[end, group]
    for block in range(len(rule.row_say)):
        say = rule.row_say[block]
        total = sums[ROW, block] ** say * sums[COLUMN, block] ** (1 - say)
        for end in range(2):
            for group in range(len(growth)):
                if rule.blocks[end, group] == block and wanted[end, group] > 0:
                    wanted[end, group] *= total / sums[end, block]


@inlined
def _rake(scratch: MatrixScratch) -> bool:
    """Iterative proportional fitting, which crawls when groups barely mix, hastened by Broyden's second method.

    What that learns serves the next call too, so a few sweeps are usually enough.
    """
    factors = scratch.factors
    wanted = scratch.wanted
    inverse = scratch.inverse
    sums = scratch.vectors[SUMS]
    gap = scratch.vectors[GAP]
    last_gap = scratch.vectors[LAST_GAP]
    move = scratch.vectors[MOVE]
    correction = scratch.vectors[CORRECTION]
    groups = len(gap)
    last_widest = 0.0
    for sweep in range(_MOST_SWEEPS):
        for group in range(groups):
            if wanted[ROW, group] == 0:
                factors[ROW, group] = 0.0
            elif factors[ROW, group] == 0:
                factors[ROW, group] = 1.0
        weighted_sum(sums, factors[ROW], scratch.totals[COLUMN], groups, groups)
        for group in range(groups):
            factors[COLUMN, group] = wanted[COLUMN, group] / sums[group] if wanted[COLUMN, group] > 0 else 0.0
        weighted_sum(sums, factors[COLUMN], scratch.totals[ROW], groups, groups)

        widest = 0.0
        change = 0.0
        for group in range(groups):
            gap[group] = wanted[ROW, group] / (factors[ROW, group] * sums[group]) - 1 if wanted[ROW, group] > 0 else 0.0
            widest = max(widest, abs(gap[group]))
            change += (last_gap[group] - gap[group]) ** 2
        if not change < 1e300:
            return False
        if widest < _TOLERANCE:
            return True

        # The last move should have closed the gap, so what is left of it shows how the inverse was wrong.
        weighted_sum(correction, gap, inverse, groups, groups)
        for group in range(groups):
            correction[group] += gap[group]
        learned = 1.0
        misled = sweep > 0 and (widest > 10 * last_widest or sweep % _SWEEPS_PER_START == 0)
        if sweep > 0 and change > 0:
            for other in range(groups):
                weight = (last_gap[other] - gap[other]) / change
                learned += weight * gap[other]
                for group in range(groups):
                    inverse[other, group] = 0.0 if misled else inverse[other, group] + weight * correction[group]
        longest = 1.0
        for group in range(groups):
            move[group] = gap[group] if misled else learned * correction[group]
            longest = max(longest, abs(move[group]))
            last_gap[group] = gap[group]
        for group in range(groups):
            # Close to the exponential, and positive.
            half = move[group] / longest / 2
            factors[ROW, group] *= (1 + half) / (1 - half)
        last_widest = widest
    return False
