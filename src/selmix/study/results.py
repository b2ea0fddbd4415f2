"""What a study found. This is the format of `results.json`; it holds totals, and no respondent's record."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from selmix.io.libraries import optional
from selmix.io.stored import Frame, Number, read_stored, read_versioned
from selmix.io.text import PathLike

FORMAT_VERSION = 1


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)


class About(Part):
    title: str
    description: str
    source: str
    time_unit: str | None
    seed: int
    illustrative: list[str]
    """Which inputs are assumed rather than measured."""


class Data(Part):
    kind: str
    sides: dict[str, list[str]]
    """The groups of each side, if there are two."""
    quadrant: bool
    """Whether the tables have one side in the rows and the other in the columns, with short labels."""
    groups: Frame
    """Size, respondents and partners per person, as far as they are known."""
    totals: Frame
    observed: bool
    per_person: Frame | None
    per_person_se: Frame | None
    cell_respondents: Frame | None
    within: Frame
    imbalance: Number
    ledger: Frame | None
    design: list[str]
    """What the survey's estimates allow for."""
    settings: dict[str, Frame]
    """Partners per person in each setting."""
    roles: list[str] = Field(default=[])


class Degrees(Part):
    shares: Frame
    shares_se: Frame
    summary: Frame


class Durations(Part):
    unit: str
    overall: Number
    overall_se: Number
    summary: Frame
    by_pair: Frame
    by_pair_se: Frame
    ties_by_pair: Frame


class Mixing(Part):
    comparison: Frame
    chosen: str
    chosen_by: str
    inference: str | None
    offset: bool
    overdispersion: bool
    coefficients: Frame
    fitted: Frame
    residuals: Frame
    """Adjusted; or relative, if there are no standard errors."""
    independence_deviance: Number
    scores: Frame | None = None


class Reconciliation(Part):
    likelihood: str
    terms: str
    trust: str | None
    sides: dict[str, list[str]]
    totals: Frame
    totals_se: Frame
    alpha: Frame
    alpha_se: Frame
    degrees: Frame
    degrees_se: Frame
    groups: Frame
    """Partners per person as reported and as reconciled, concurrency and κ."""
    moved_by_side: Frame
    disagreement: Frame
    comparison: Frame


class Closure(Part):
    outside: list[str]
    sides: dict[str, list[str]]
    rate: Number
    least_rate: Number
    groups: Frame
    """Active size and rate; for the outside groups, the size's standard error and the rate's bound."""
    shares: Frame
    sweep_rates: Frame
    sweep_shares: dict[str, Frame]
    epidemics: Frame | None = None
    """Without the outside groups, and at each rate: R0, and the outcome in the target groups."""
    curves: Frame | None = None
    """Prevalence in the target groups, for each of those."""


class Network(Part):
    sizes: Frame
    method: str
    remedy: str | None
    draws: int
    coefficients: Frame
    statistics: Frame
    """For each statistic: its middle 95% and 50% over the draws, median, mean, sd and target."""
    scaling: Frame | None
    """Means by the number of people."""
    people: Frame
    ties: Frame
    """The largest components of one draw. Its people are simulated."""


class Course(Part):
    """One epidemic."""

    r0: Number
    peak: Number
    peak_time: Number
    prevalence: Frame
    overall_prevalence: Frame
    incidence: Frame
    who_infected_whom: Frame
    groups: Frame
    """Infections, deaths, final size, the peak, and people at the start and the end."""
    trend: str | None = None
    """`"rising"` or `"falling"`, if the infection had neither ended nor settled. Its peak and size are then so far."""


class Epidemic(Part):
    name: str
    parameters: Frame
    rule: str
    basis: str
    """The matrix: `"fitted"` or `"reported"` and then balanced; `"reconciled"`; or `"completed"`."""
    balancing: str | None
    per_person: Frame
    selective: Course
    proportionate: Course


class Partnerships(Part):
    sizes: Frame
    runs: int
    layers: Frame
    diagnostics: Frame
    trace: Frame
    trace_targets: Frame
    """The main layer's statistics over time, in one run without the disease."""
    outcomes: Frame | None = None
    """For each population: concurrency, R0, the chance of dying out, and the runs' means."""
    curves: dict[str, Frame] = Field(default={})
    """Overall prevalence: the mean, and a band from the 10th to the 90th percentile of the runs, with its level."""
    last_prevalence: Frame | None = None
    trends: dict[str, str] = Field(default={})
    """For each population in which the infection had neither ended nor settled."""


class Timeline(Part):
    date: Number
    sizes: Frame
    rates: Frame
    over_time: Frame | None = None
    """R0, the mean partners per person at which it would be one, and that mean itself."""
    questions: Frame | None = None
    """R0 at chosen means, with the mixing of `date`."""
    crossings: list[Number] = Field(default=[])


class Scenarios(Part):
    engine: str
    runs: int
    people: Number
    changes: Frame
    averted: dict[str, Frame]
    curves: dict[str, Frame]
    """Overall prevalence. The band is the replicates', if there are any, and otherwise that of the runs."""
    effects: Frame | None = None
    """A row for each scenario, group and measure. Results without it count their shares over the whole run."""
    periods: Frame | None = None
    """A row for each change: its scenario, start and end."""
    trends: dict[str, str] = Field(default={})
    """For the baseline and each scenario in which the infection had neither ended nor settled."""


class Calibration(Part):
    method: str
    runs: int
    estimates: Frame
    fitted: Frame


class Uncertainty(Part):
    replicates: int
    failures: dict[str, int]
    """How many replicates failed with each message."""
    sources: list[str]
    parameters: Frame | None
    intervals: Frame
    """For each headline number: its interval and that one's level, and the shares of its variance by source."""
    values: Frame
    """Replicate by headline number."""
    prevalence: Frame | None
    """Overall, on the matrix: the replicates' median and interval."""
    scenario_prevalence: dict[str, Frame] = Field(default={})
    """The same for the baseline and each scenario, on the study's own engine."""

    def to_xarray(self) -> Any:
        """The values, by replicate and quantity. Needs the extra `xarray`."""
        return optional("xarray", "xarray").DataArray(
            self.values.rename_axis(index="replicate", columns="quantity"), name="value"
        )


class Results(Part):
    """The results of a study. Make them with `run_study`, or `load_results`."""

    format_version: int = FORMAT_VERSION
    about: About
    notices: list[str]
    data: Data
    degrees: Degrees | None = None
    durations: Durations | None = None
    mixing: Mixing | None = None
    reconciliation: Reconciliation | None = None
    closure: Closure | None = None
    network: Network | None = None
    epidemic: Epidemic | None = None
    partnerships: Partnerships | None = None
    timeline: Timeline | None = None
    scenarios: Scenarios | None = None
    calibration: Calibration | None = None
    uncertainty: Uncertainty | None = None
    provenance: dict[str, Any] = Field(default={}, exclude=True)
    """Times, versions and hashes, which are kept apart so that equal results are equal bytes."""

    def __repr__(self) -> str:
        present = [name for name, part in self if isinstance(part, Part)]
        return f"Results of {self.about.title!r}, with {', '.join(present)} and {len(self.notices)} notices"

    __str__ = __repr__


def load_results(folder: PathLike) -> Results:
    """Read the results that a study wrote, from its folder or its `results.json`."""
    path = Path(folder) / "results.json" if Path(folder).is_dir() else Path(folder)
    results, beside = read_stored(path, Results, FORMAT_VERSION, "a file of results"), path.with_name("provenance.json")
    provenance = read_versioned(beside, FORMAT_VERSION, "a file of provenance") if beside.is_file() else {}
    return results.model_copy(update={"provenance": provenance})
