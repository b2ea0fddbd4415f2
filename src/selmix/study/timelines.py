"""A study's contacts over time, and its reproduction number at each date."""

import numpy as np
import pandas as pd

from selmix.core.errors import listening
from selmix.epidemics.invasion.reproduction_number import r0, threshold
from selmix.mixing.timeline import Timeline
from selmix.study import results
from selmix.study.work import Work


def timeline_results(work: Work) -> results.Timeline | None:
    section, line = work.study.timeline, work.driver
    if section is None or not isinstance(line, Timeline):
        return None
    rates = line.rates
    rates.columns = [", ".join(name) if isinstance(name, tuple) else name for name in rates.columns]
    found = results.Timeline(date=section.date, sizes=line.sizes, rates=rates)
    if work.disease is None:
        return found
    with listening(lambda message: None):
        over_time = pd.concat([each(line, work.disease, work.demography) for each in (r0, threshold)], axis=1)
    over_time["rate"] = over_time["r0"] * over_time["threshold"]
    critical = over_time.at[section.date, "threshold"]
    return found.model_copy(
        update={
            "over_time": over_time,
            "questions": pd.DataFrame({"r0": np.array(section.questions) / (critical or np.nan)}, section.questions),
            "crossings": _crossings(over_time["r0"]),
        }
    )


def _crossings(r0s: pd.Series) -> list[float]:
    dates, excess = r0s.index.to_numpy(), r0s.to_numpy() - 1
    steps = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))
    return [float(dates[k] + (dates[k + 1] - dates[k]) * excess[k] / (excess[k] - excess[k + 1])) for k in steps]
