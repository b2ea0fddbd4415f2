"""Sections of a study that need each other, or cannot go together. They are judged by the file's keys alone."""

from collections.abc import Iterator
from typing import Any

from selmix.core.errors import listed

_COUNT_BOTH_ENDS = {"reconcile", "closure", "roles"}
_NEED_SIZES = {"reconcile", "network", "partnerships", "timeline", "roles"}
_NOT_WITH_A_FIT = {"partnerships", "reconcile", "closure", "timeline", "roles"}
_OF_AN_EPIDEMIC = {"disease", "epidemic", "scenarios", "calibration"}


def wrong_combinations(keys: dict[str, Any]) -> list[str]:
    return [*_of_the_data(keys), *_of_the_fit(keys), *_of_the_epidemic(keys)]


def _has(keys: dict[str, Any], section: str, key: str) -> bool:
    return isinstance(keys.get(section), dict) and key in keys[section]


def _of_the_data(keys: dict[str, Any]) -> Iterator[str]:
    if ("table" in keys) == ("survey" in keys):
        yield "The data go in either a [table] section or a [survey] section. Give one of them."
    if "reconcile" in keys and "closure" in keys:
        yield "[reconcile] leaves outside partners out, and [closure] takes them in. Give one of them."
    lacks_sizes = "table" in keys and not keys.keys() & {"population", "closure"}
    if lacks_sizes and keys.keys() & _NEED_SIZES:
        yield "population: reconciling, a network and a timeline need a [population] section with the groups' sizes."
    both_ends = sorted(keys.keys() & _COUNT_BOTH_ENDS)
    if both_ends and _has(keys, "table", "roles"):
        yield f"table.roles: each tie is counted once, so {listed(both_ends)} cannot be used."
    if "roles" in keys and keys.keys() & {"reconcile", "closure"}:
        yield "roles: they are within one population, and [reconcile] and [closure] have two sides. Leave out one."


def _of_the_fit(keys: dict[str, Any]) -> Iterator[str]:
    if "fit_partnerships" not in keys:
        return
    if "survey" not in keys:
        yield "fit_partnerships: it needs a [survey] section. For a table, use [partnerships]."
    for other in sorted(keys.keys() & _NOT_WITH_A_FIT):
        yield f"fit_partnerships: it makes the partnerships from the survey alone, so leave out it or [{other}]."


def _of_the_epidemic(keys: dict[str, Any]) -> Iterator[str]:
    among_people = bool(keys.keys() & {"partnerships", "fit_partnerships"})
    if among_people and not keys.keys() & {"time_unit", "disease", "epidemic"}:
        yield 'time_unit: partnerships need the unit of their durations, such as time_unit = "year".'
    misplaced = "starts" if among_people else "budget"
    if _has(keys, "calibration", misplaced):
        yield f"calibration: budget is for runs among people, and starts for equations. Leave out {misplaced} here."
    has_epidemic = keys.keys() & _OF_AN_EPIDEMIC or ("demography" in keys and not among_people)
    if not has_epidemic:
        return
    needs = {
        "disease": "a [disease] section",
        "epidemic": "an [epidemic] section, with until",
        "time_unit": 'the unit of its rates, such as time_unit = "day", above the first section',
    }
    if "table" in keys and "closure" not in keys:
        needs["population"] = "a [population] section, with the groups' sizes"
    for key, what in needs.items():
        if key not in keys:
            yield f"{key}: an epidemic needs {what}."
