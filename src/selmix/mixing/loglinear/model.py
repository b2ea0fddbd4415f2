"""What was fitted to what, and which models are special cases of which."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from selmix.mixing.loglinear.data import Data
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.layers import FREEDOMS, Change
from selmix.mixing.loglinear.products import Reading
from selmix.mixing.loglinear.rank import spans
from selmix.mixing.loglinear.terms import PRODUCTS


@dataclass(frozen=True, eq=False)
class Model:
    terms: str
    data: Data
    names: list[str]
    contrast: sparse.csr_array
    """Named coefficients, by the parameters that are not aliased."""
    overdispersion: bool
    owners: list[Term | None]
    """The term of each of those parameters. The margins have none."""
    change: Change = field(default_factory=Change)
    readings: Mapping[str, Reading] = field(default_factory=dict)


def contains(larger: Model, outer: sparse.csr_array, smaller: Model, inner: sparse.csr_array) -> bool:
    """Whether the fall in G² from the smaller model to the larger is χ², given their designs.

    A product must take the place of one of its special cases. If it is simply added, its scores mean nothing under
    the smaller model, and the fall is far larger than χ².
    """
    products = {term for term in larger.owners if term and term.name in PRODUCTS}
    if not products:
        return spans(outer, inner)
    replaced = [
        {term for term in smaller.owners if term and _is_case(term, smaller, each, larger)} for each in products
    ]
    if not all(len(terms) == 1 for terms in replaced) or len(set().union(*replaced)) < len(products):
        return False
    return spans(_without(outer, larger, products), _without(inner, smaller, set().union(*replaced)))


def _is_case(term: Term, smaller: Model, product: Term, larger: Model) -> bool:
    own, allowed = smaller.change.freedom(term), larger.change.freedom(product)
    same_times = np.array_equal(np.asarray(smaller.change.times), np.asarray(larger.change.times))
    within = FREEDOMS.index(own) <= FREEDOMS.index(allowed) and (same_times or not own == allowed == "trend")
    return within and term.attribute == product.attribute and term.name in (product.name, *PRODUCTS[product.name])


def _without(design: sparse.csr_array, model: Model, terms: set[Term]) -> sparse.csr_array:
    return design[:, [k for k, owner in enumerate(model.owners) if owner not in terms]]
