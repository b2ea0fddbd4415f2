"""The column names of socialmixr and socialcontactdata.org, which need no declaring."""

from collections.abc import Mapping
from typing import Any

from selmix.io.table import Table

_USUAL_ATTRIBUTES = ("age", "gender", "sex")


def with_usual_columns(
    people: Table, partners: Table, attributes: Mapping[str, Any], bounds: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """With `part_age`, `cnt_age_exact` and their like as attributes. What the user declared is never changed.

    They are used if no attribute is declared, and for one that is declared by a bare name that no column has.
    """
    attributes = dict(attributes)
    bounds = dict(bounds)
    bare = [name for name, pair in attributes.items() if isinstance(pair, list | tuple) and list(pair) == [name, name]]
    candidates = bare if attributes else _USUAL_ATTRIBUTES
    for name in candidates:
        if people.has(name) or partners.has(name):
            continue
        own = _first(people, f"part_{name}", f"part_{name}_exact")
        partner = _first(partners, f"cnt_{name}_exact", f"cnt_{name}")
        ends = (f"cnt_{name}_est_min", f"cnt_{name}_est_max")
        ranged = all(map(partners.has, ends))
        if own and (partner or ranged):
            attributes[name] = (own, partner)
            if ranged:
                bounds = {name: ends} | bounds
    return attributes, bounds


def _first(table: Table, *names: str) -> str | None:
    return next(filter(table.has, names), None)
