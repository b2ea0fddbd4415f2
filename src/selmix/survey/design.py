"""A survey's design, and the covariance of weighted totals under it by Taylor linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, indicators, ratio
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, choose, listed, notice
from selmix.io.table import Table

SINGLE_CLUSTER = ("centre", "certainty", "error")


@dataclass(frozen=True, eq=False)
class Design:
    """Clusters drawn with replacement within strata. Without clusters, each respondent is one."""

    weights: Floats
    weighted: bool
    unit: Ints
    """Each respondent's cluster."""
    stratum: Ints
    """Each cluster's stratum."""
    single_cluster: str
    copies: Floats | None = None
    """In a bootstrap replicate, how many times each cluster counts. `weights` stay those of one copy."""

    @cached_property
    def repeats(self) -> Floats:
        """How many times each respondent counts."""
        return np.ones(len(self.unit)) if self.copies is None else self.copies[self.unit]


class Adjustment(NamedTuple):
    """Weights that were scaled to a fixed total in each class."""

    classes: Ints
    shares: Floats
    """Each respondent's share of their class's weight."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """The final weights of one estimate: zero for everybody who is left out of it."""

    design: Design
    weights: Floats
    adjustments: Sequence[Adjustment] = ()

    @property
    def squares(self) -> Floats:
        """Each respondent's squared weight, summed over their copies."""
        return ratio(self.weights**2, self.design.repeats)

    def totals(self, values: sparse.csr_array) -> tuple[Floats, Covariance]:
        """The weighted sum of each column of values, which have a row for each respondent."""
        factor = sparse.csr_array(sparse.diags_array(self.weights) @ values)
        totals = factor.sum(axis=0)
        loadings = sparse.eye_array(len(totals), format="csr")
        # A fixed class total takes the class's mean out of each contribution. The last adjustment is undone first.
        for classes, shares in reversed(self.adjustments):
            member = indicators(classes, int(classes.max()) + 1)
            loadings = sparse.vstack([loadings, -(member.T @ factor) @ loadings], format="csr")
            factor = sparse.hstack([factor, sparse.diags_array(shares) @ member], format="csr")
        unit, stratum = self.design.unit, self.design.stratum
        if len(stratum) < len(unit):
            factor = sparse.csr_array(indicators(unit, len(stratum)).T @ factor)
        units = np.bincount(stratum)
        lone = float(self.design.single_cluster == "centre")
        scale = np.where(units > 1, ratio(units, units - 1), lone)[stratum]
        if self.design.copies is not None:
            # Each copy of a cluster is a draw of its own, not a part of one larger cluster.
            scale = ratio(scale, self.design.copies)
        factor = sparse.vstack([factor, indicators(stratum, len(units)).T @ factor], format="csr")
        used = np.flatnonzero(np.bincount(unit[self.weights > 0]))
        df = len(used) - len(np.unique(stratum[used]))
        return totals, Covariance(factor, np.r_[scale, -ratio(1, units - 1)], loadings, df)

    def unmeasured(self, members: sparse.csr_array) -> Flags:
        """For each column, whether its respondents all lie in one cluster, so that no variance shows."""
        present = sparse.diags_array((self.weights > 0).astype(float)) @ members
        by_unit = indicators(self.design.unit, len(self.design.stratum)).T @ present
        return (by_unit > 0).sum(axis=0) < 2


def read_design(
    people: Table, weight: str | None, strata: str | None, cluster: str | None, single_cluster: str
) -> Design:
    choose(single_cluster, SINGLE_CLUSTER, "rule for a single cluster")
    weights = np.ones(len(people)) if weight is None else people.column(weight).without().amounts("Give a weight.")
    stratum = np.zeros(len(people), dtype=np.intp) if strata is None else _codes(people, strata)
    unit = np.arange(len(people))
    if cluster is not None:
        unit = pd.factorize(stratum * len(people) + _codes(people, cluster))[0]
    first = np.unique(unit, return_index=True)[1]
    lone = first[np.bincount(stratum[first])[stratum[first]] == 1]
    if strata is None and single_cluster != "centre":
        notice("single_cluster has no effect, since it is a rule for strata and there are none. Leave it out.")
    if strata is not None and len(lone):
        names = f"stratum {listed(people.column(strata).text(row) for row in lone)}"
        if single_cluster == "error":
            raise SelmixError(
                f"{people.places.name}: {names} has only one cluster, so its variance is unknown. "
                'Merge it with a like stratum, or set single_cluster to "centre" or "certainty".'
            )
        rule = {
            "centre": "Its variance is taken about the overall mean, which errs on the large side.",
            "certainty": "It is taken to have been certain of selection, and adds no variance.",
        }
        notice(f"There is only one cluster in {names}. {rule[single_cluster]}")
    return Design(weights, weight is not None, unit, stratum[first], single_cluster)


def _codes(people: Table, name: str) -> Ints:
    column = people.column(name).without()
    column.refuse(column.codes < 0, "but the design needs it for every respondent", "Fill it in.")
    return pd.factorize(column.codes)[0]


def effective_sizes(members: sparse.csr_array, weighting: Weighting) -> Floats:
    """For each column of members, the unweighted sample that would be as precise (Kish's rule)."""
    return ratio((members.T @ weighting.weights) ** 2, members.T @ weighting.squares)


def ratios(totals: Floats, covariance: Covariance, above: Ints, below: Ints) -> tuple[Floats, Covariance]:
    """Quotients of the totals at these positions. NaN where the denominator is zero."""
    inverse = ratio(1, totals[below])
    values = totals[above] * inverse
    slopes = (np.r_[inverse, -values * inverse], (np.r_[above, below], np.tile(np.arange(len(above)), 2)))
    jacobian = sparse.csr_array(slopes, shape=(len(totals), len(above)))
    return np.where(inverse > 0, values, np.nan), covariance.mapped(jacobian)
