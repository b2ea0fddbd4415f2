"""The rescaled (Rao–Wu) bootstrap of a survey."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.survey.design import Design
from selmix.survey.memo import Memo
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of


def of_survey(survey: Survey) -> Callable[[np.random.Generator], Survey]:
    records = records_of(survey)
    if records.design.is_replicate:
        raise SelmixError("This survey is already a replicate. Resample the survey that it came from.")
    if np.bincount(records.design.stratum).max() < 2:
        raise SelmixError(
            "No stratum has two clusters or respondents, so there is nothing to resample. Check the columns of the "
            "design, or merge strata."
        )
    return partial(_replicate, records, Memo())


def _replicate(records: Records, memo: Memo, rng: np.random.Generator) -> Survey:
    design = replace(records.design, copies=_draw_copies(records.design, rng))
    return Survey(replace(records, design=design), memo)


def _draw_copies(design: Design, rng: np.random.Generator) -> Floats:
    """How many times each cluster counts: n − 1 of a stratum's n are drawn, and each draw counts n / (n − 1) times.

    A stratum's only cluster counts once if it was certain. Otherwise it gets a factor of mean and variance one,
    which adds its square about the overall mean to a variance, as linearisation does.
    """
    n = np.bincount(design.stratum)
    by_stratum = np.argsort(design.stratum, kind="stable")
    starts = np.cumsum(n) - n
    stratum_of_draw = np.repeat(np.arange(len(n)), n - 1)
    drawn = by_stratum[starts[stratum_of_draw] + rng.integers(n[stratum_of_draw])]
    copies = np.bincount(drawn, minlength=len(design.stratum)) * ratio(n, n - 1)[design.stratum]
    single = by_stratum[starts[n == 1]]
    copies[single] = rng.standard_exponential(len(single)) if design.single_cluster == "centre" else 1.0
    return copies
