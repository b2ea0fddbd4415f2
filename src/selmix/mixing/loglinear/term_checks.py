"""Refuse terms that are unknown, or that make no sense for a table or beside each other."""

from selmix.core.errors import SelmixError, choose, quoted
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.layout import Layout
from selmix.mixing.loglinear.terms import PRODUCTS, TERMS
from selmix.mixing.loglinear.variation import LayerVariation

_MARGIN_NAMES = ("intercept", "row", "column", "group")
_SYMMETRIC_COUNTERPARTS = {"upper": "symmetry", "saturated": "symmetry", "rc": "rc_equal"}
"""The terms that tell a tie's two ends apart, each with what to use for an undirected table."""


def check_names(terms: list[Term], custom: list[str]) -> None:
    """`custom` has the names of the user's factors and covariates."""
    for name in custom:
        if name in TERMS or name in _MARGIN_NAMES or custom.count(name) > 1:
            raise SelmixError(f"The name {quoted(name)} is already taken. Call your factor or covariate otherwise.")
    for term in terms:
        choose(term.name, [*TERMS, *map(str, custom)], "term")
        if term.name in custom and term.attribute is not None:
            raise SelmixError(f"{quoted(term)}: a factor or covariate takes no attribute. Remove the brackets.")
        if term.chosen and (term.name in custom or not TERMS[term.name].takes_cells):
            raise SelmixError(f"{quoted(term)}: only uniform and differential take chosen cells. Remove them.")


def check_against_layout(terms: list[Term], layout: Layout, variation: LayerVariation) -> None:
    for term in terms:
        if layout.undirected and term.name in _SYMMETRIC_COUNTERPARTS:
            raise SelmixError(
                f"{quoted(term)} tells a tie's two ends apart, but this table is symmetric. "
                f"Use {_SYMMETRIC_COUNTERPARTS[term.name]}, or other terms."
            )
        if term.name == "unidiff":
            _check_unidiff(term, terms, layout, variation)
        changes = term.name == "unidiff" or term in variation.terms
        if term.name in PRODUCTS and changes and variation.margins != "free":
            raise SelmixError(
                f"The strength of {quoted(term)} can change only with free margins; with others, the fit would "
                "depend on where the scores have their zero. Leave margins out."
            )


def _check_unidiff(unidiff: Term, terms: list[Term], layout: Layout, variation: LayerVariation) -> None:
    if len(layout.tables) == 1:
        raise SelmixError(
            "unidiff compares layers, but there is one matrix. Pass a dict of them, such as {1990: m0, 1991: m1}."
        )
    # If the strengths were equal, a term within the pattern could not be told from it, so their test would not be χ².
    for term in terms:
        within_pattern = unidiff.attribute in (None, term.attribute)
        if term == unidiff or term.name == "independence" or not within_pattern:
            continue
        problem = f"{quoted(term)} is already part of the pattern of {quoted(unidiff)}"
        if term.name in PRODUCTS:
            raise SelmixError(f"{problem}. Leave it out.")
        if variation.freedom(term) != "varying":
            raise SelmixError(f"{problem}. Leave it out, or name it in varying.")
