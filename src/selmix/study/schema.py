"""The keys of a study file. docs/studies.md says what each means."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from selmix.core import limits
from selmix.core.errors import SelmixError, choose, listed
from selmix.mixing.loglinear.formula import parse_terms
from selmix.mixing.loglinear.terms import TERMS
from selmix.study.fields import (
    Amount,
    Bounds,
    BySeries,
    Code,
    Codes,
    Condition,
    Duration,
    File,
    Grid,
    Limits,
    Names,
    Pair,
    Positive,
    Rate,
    Section,
    Sizes,
    Transmission,
    by_path,
    either,
)

FORMAT_VERSION = 1

Kind = Literal["contacts", "ties"]


class Table(Section):
    file: File
    kind: Kind
    sides: Pair | None = None
    attributes: list[str] | None = None
    values: Literal["counts", "per_person"] = "counts"
    respondents: Sizes | None = None
    roles: Pair | None = None
    bands: Limits | None = None


class Count(Section):
    column: str
    top: Annotated[int, Field(ge=1)] | None = None
    top_mean: Positive | None = None


class DayWeights(Section):
    column: str = "dayofweek"
    weekend: list[Code] = Field(default=[0, 6])


class Poststratify(Section):
    sizes: Sizes
    by: Names
    bands: dict[str, Limits] | None = None


class Survey(Section):
    respondents: File
    partners: File | None = None
    kind: Kind
    id: Names = "part_id"
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    attributes: dict[str, Pair] = Field(default={})
    bounds: dict[str, Pair] = Field(default={})
    numbered: Annotated[str | dict[str, str], either("a pattern, or a table of patterns")] | None = None
    no_partner: list[Code] = Field(default=[])
    missing_codes: Codes = Field(default=[])
    unmatched: Literal["error", "drop"] = "error"
    single_cluster: Literal["centre", "certainty", "error"] = "centre"
    recode: dict[str, dict[str, Code]] = Field(default={})
    where: dict[str, Condition] = Field(default={})
    where_partners: dict[str, Condition] = Field(default={})
    count: Count | None = None
    day_weights: DayWeights | None = None
    poststratify: Poststratify | None = None
    cap_weights: Positive | None = None
    by: Names
    bands: dict[str, Limits] = Field(default={})
    missing: Literal["redistribute", "drop_contact", "drop_respondent"] = "redistribute"
    ranges: Literal["spread", "midpoint"] = "spread"
    settings: Names | None = None
    tie_age: str | None = None
    tie_age_unit: str = "units of the data"


class Population(Section):
    sizes: Sizes
    illustrative: bool = False


def _readable(terms: str) -> str:
    try:
        return " + ".join(map(str, parse_terms(terms)))
    except SelmixError as error:
        raise ValueError(str(error)) from None


class Mixing(Section):
    models: list[Annotated[str, AfterValidator(_readable)]] = Field(default=[])
    use: Annotated[str, AfterValidator(_readable)] = "aic"
    offset: bool = False
    constraints: Literal["first", "sum"] = "first"
    overdispersion: bool = False
    undirected: bool = False
    factors: dict[str, File] = Field(default={})
    covariates: dict[str, File] = Field(default={})
    scores: dict[str, float] = Field(default={})
    balance: Literal["mean", "precision", "geometric"] = "mean"
    trust: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            for terms in self.models:
                for term in parse_terms(terms):
                    choose(term.name, [*TERMS, *self.factors, *self.covariates], "term in models:")
            choose(self.use, ["aic", "bic", "data", *self.models], "choice in use:")
        except SelmixError as error:
            raise ValueError(str(error)) from None
        if len(set(self.models)) < len(self.models):
            raise ValueError("models lists a model twice. Remove one.")
        return self


class Reconcile(Section):
    degrees: File | None = None
    likelihood: Literal["conditional", "poisson"] = "conditional"
    terms: Annotated[str, AfterValidator(_readable)] = "free"
    compare: list[Annotated[str, AfterValidator(_readable)]] = Field(default=[])
    trust: str | None = None
    sampled: dict[str, list[float]] = Field(default={})


class Closure(Section):
    groups: File | None = None
    outside: Pair | None = None
    rate: Positive = 1.0
    sweep: list[Positive] = Field(default=[])
    sampled: dict[str, list[float]] = Field(default={})


class Network(Section):
    people: Annotated[int, Field(ge=2)] | None = None
    degrees: File | None = None
    truncate: Rate | None = None
    targets: dict[str, Positive] = Field(default={})
    draws: Annotated[int, Field(ge=2, le=limits.RUNS)] = 200
    scales: list[Annotated[int, Field(ge=2)]] = Field(default=[])


class Layer(Section):
    duration: Duration
    file: File | None = None
    scale: Positive = 1.0
    degrees: File | None = None
    transmission: Amount = 1.0
    given: dict[str, Rate] = Field(default={})


class Partnerships(Section):
    duration: Duration
    illustrative: bool | None = None
    people: Annotated[int, Field(ge=2)] | None = None
    runs: Annotated[int, Field(ge=2, le=limits.STUDY_RUNS)] = 10
    layers: dict[str, Layer] = Field(default={})

    @property
    def assumed(self) -> bool:
        """By default, durations are illustrative unless they are the survey's."""
        return self.duration != "survey" or bool(self.layers) if self.illustrative is None else self.illustrative


class Date(Section):
    date: Amount
    sizes: Sizes | None = None
    rates: (
        Annotated[Amount | dict[str, Rate], either("a number of zero or more, or a table by group or by role")] | None
    ) = None


class Timeline(Section):
    date: Amount
    dates: Annotated[list[Date], Field(min_length=1)]
    anchor: str | None = None
    questions: list[Positive] = Field(default=[])
    illustrative: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({each.date for each in self.dates}) < len(self.dates):
            raise ValueError("dates has one date twice. Join its sizes and rates in one entry.")
        return self


class Transition(Section):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    rate: Rate


class Infection(Section):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    susceptibility: Rate = 1.0


MODEL_KEYS = {
    "si": ((), ()),
    "sis": (("recovery",), ()),
    "sir": (("recovery",), ("waning",)),
    "seir": (("onset", "recovery"), ("waning",)),
    "custom": (("compartments", "infectious"), ("infections", "transitions", "infected")),
}
"""For each model of disease, the keys that it needs and the further ones that it takes."""


class Disease(Section):
    model: Literal["si", "sis", "sir", "seir", "custom"]
    name: str = "the infection"
    illustrative: bool = True
    transmission: Transmission | None = None
    r0: Positive | None = None
    onset: Rate | None = None
    recovery: Rate | None = None
    waning: Rate | None = None
    mortality: Annotated[Amount | dict[str, Rate], either("a number of zero or more, or a table of them")] | None = None
    external: Rate = 0.0
    compartments: list[str] = Field(default=[])
    infectious: dict[str, Amount] = Field(default={})
    infections: list[Infection] = Field(default=[])
    transitions: list[Transition] = Field(default=[])
    infected: list[str] = Field(default=[])

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = MODEL_KEYS[self.model]
        particular = {key for keys in MODEL_KEYS.values() for key in (*keys[0], *keys[1])}
        faults = []
        if absent := [key for key in needed if key not in self.model_fields_set]:
            faults.append(f'model "{self.model}" needs {listed(absent)}.')
        if extra := sorted(self.model_fields_set & particular - {*needed, *optional}):
            faults.append(f'model "{self.model}" takes no {listed(extra)}.')
        if self.transmission is None and self.r0 is None:
            faults.append("give transmission, or the r0 to set it from.")
        if isinstance(self.transmission, float) and self.r0 is not None:
            faults.append("transmission and r0 each fix the other, so give one of them.")
        if faults:
            raise ValueError(" Also, ".join(faults))
        return self


class Demography(Section):
    entry: Annotated[Rate | Literal["steady"], either('people per unit time, a table of them, or "steady"')] | None = (
        None
    )
    exit: Rate | None = None
    moves: Grid | None = None
    ageing: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ageing and self.moves is not None:
            raise ValueError("ageing makes its own moves, so give one of ageing and moves.")
        return self


class Epidemic(Section):
    until: Positive
    initial: Rate = 0.001
    rule: Literal["modified", "drive", "selection"] = "modified"
    anchor: str | None = None
    start: Amount | None = None


class Change(Section):
    start: Amount
    end: Positive | None = None
    groups: Names | None = None
    layers: Names | None = None
    contacts: Amount = 1.0
    concurrency: Amount = 1.0
    transmission: Amount = 1.0
    susceptibility: Amount = 1.0
    coverage: Amount = 0.0
    vaccination: Amount = 0.0
    efficacy: Amount = 1.0
    waning: Amount = 0.0
    screening: Amount = 0.0
    partners: Amount = 0.0
    treated: str | None = None
    screened: Names | None = None


class Distribution(Section):
    distribution: Literal["uniform", "triangular", "lognormal", "logitnormal"]
    low: Amount
    high: Amount
    mode: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high.")
        if self.mode is not None and not (self.distribution == "triangular" and self.low <= self.mode <= self.high):
            raise ValueError("only a triangular distribution has a mode, and it lies from low to high.")
        if self.distribution.endswith("normal") and (
            self.low == 0 or (self.distribution == "logitnormal" and self.high >= 1)
        ):
            raise ValueError("low must be above zero, and for a logitnormal distribution high must be below one.")
        return self


class Uncertainty(Section):
    replicates: Annotated[int, Field(ge=20, le=limits.STUDY_RUNS)] = 200
    parameters: Annotated[dict[str, Distribution], BeforeValidator(by_path)] = Field(default={})


class Calibration(Section):
    file: File
    parameters: Annotated[dict[str, Bounds], BeforeValidator(by_path), Field(min_length=1)]
    reporting: BySeries = 1.0
    dispersion: BySeries | None = None
    budget: Annotated[int, Field(ge=500, le=limits.STUDY_RUNS)] | None = None
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] | None = None


YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}


class Study(Section):
    format_version: int = FORMAT_VERSION
    title: str = ""
    description: str = ""
    source: str = ""
    time_unit: Literal["day", "week", "month", "year"] | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    table: Table | None = None
    survey: Survey | None = None
    population: Population | None = None
    mixing: Mixing = Mixing()
    reconcile: Reconcile | None = None
    closure: Closure | None = None
    network: Network | None = None
    partnerships: Partnerships | None = None
    timeline: Timeline | None = None
    disease: Disease | None = None
    demography: Demography | None = None
    epidemic: Epidemic | None = None
    scenarios: dict[
        str, Annotated[list[Change], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)]
    ] = Field(default={})
    calibration: Calibration | None = None
    uncertainty: Uncertainty | None = None
