from functools import cache

import numpy as np
import pandas as pd

import selmix as sx
from tests.support import quietly, reference

AGE = {"age": ("age", "partner_age")}


def diary(people, **options):
    """A survey from (age, [partners' ages], further columns). A partner's age may be None, or (low, high)."""
    respondents = pd.DataFrame(
        [{"part_id": k, "age": person[0], **dict(*person[2:])} for k, person in enumerate(people)]
    )
    rows = [
        (k, None, *age) if isinstance(age, tuple) else (k, age, None, None)
        for k, person in enumerate(people)
        for age in person[1]
    ]
    partners = pd.DataFrame(rows, columns=["part_id", "partner_age", "low", "high"])
    return sx.read_survey(respondents, partners, attributes=AGE, bounds={"age": ("low", "high")}, **options)


def people(count=120):
    """Rows for `diary`, with gaps, ranges, weights (w), strata (s) and clusters (c)."""
    rng = np.random.default_rng(3)
    partners = [5, 30, 40, None, (10, 25)]
    return [
        (
            int(rng.choice([10, 40])),
            [partners[i] for i in rng.integers(5, size=rng.poisson(3))],
            {"w": rng.lognormal(), "s": k % 3, "c": k % 12, "dayofweek": k % 7},
        )
        for k in range(count)
    ]


def rates(survey, limits=(0, 18), **options):
    with quietly():
        return sx.contact_matrix(survey, bands={"age": limits}, **options).per_person.to_numpy()


def entry(result, table, text):
    """The rows in the ledger's line whose reason holds the text."""
    ledger = result.ledger
    return ledger.loc[(ledger["table"] == table) & ledger["reason"].str.contains(text, regex=False), "rows"].item()


def polymod():
    return sx.read_survey(
        reference("polymod/participants.csv"),
        reference("polymod/contacts.csv"),
        attributes={"age": ("part_age", "cnt_age_exact")},
        bounds={"age": ("cnt_age_est_min", "cnt_age_est_max")},
    )


@cache
def nsfg():
    """Current partners. A survey never changes, so tests share one."""
    files = (reference(f"nsfg_2013_2015/{name}.csv") for name in ("respondents", "partners"))
    attributes = {name: (name, f"partner_{name}") for name in ("sex", "race", "age")}
    return sx.read_survey(*files, "caseid", "weight", "stratum", "cluster", attributes).where_partners(current=1)
