"""How a study's headline quantities are shown, and those that every epidemic has."""

from typing import NamedTuple

from selmix.report.wording import Style, number, people, per_hundred, percent, rounded
from selmix.study.quantities import Quantity, Unit

_STYLES: dict[Unit, Style] = {"share": percent, "people": people, "ties": rounded, "per person": per_hundred}


def style_of(quantity: Quantity) -> Style:
    return _STYLES.get(quantity.unit, number)


class Headline(NamedTuple):
    """A quantity's row in the table of intervals. Results store its name alone, so this supplies the rest."""

    quantity: Quantity
    title: str | None = None
    """In place of the stored name."""
    listed: bool = True
    """False for one by group, or with a table of its own."""
    apportioned: bool = False
    """Whether the figure of the sources of variance has it."""


PEAK = Quantity("peak", "share")
LAST_PREVALENCE = Quantity("last prevalence", "share")
FINAL_SIZE = Quantity("final size", "per person")

OUTCOME_TITLES = {PEAK: "highest prevalence", LAST_PREVALENCE: "last prevalence", FINAL_SIZE: "cases per 100 people"}
"""The stored names would claim too much: a highest value need not be a peak, nor a count final."""
