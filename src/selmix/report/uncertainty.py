"""The report's section on how sure the headline numbers are."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Items, Section, Text, table
from selmix.report.figures.runs import bands, stacked_shares
from selmix.report.intervals import interval_of, usual_level
from selmix.report.models import by_matrix
from selmix.report.wording import joined, number, people, per_hundred, percent, rounded
from selmix.study.levels import level_in_words
from selmix.study.results import Results
from selmix.study.steps.scenarios import REPLICATED, effect_quantities
from selmix.study.steps.uncertainty import UncertaintyPart

_SOURCES = {
    "survey": "the sampling error in the data",
    "parameters": "the uncertain parameters",
    "chance": "the chance in one run",
}
_SHORT = {"survey": "the data", "parameters": "the parameters", "chance": "chance"}
_STYLES: dict[str, Callable[[float], str]] = {
    "R0": number,
    "threshold": number,
    "averted": people,
    "final": per_hundred,
    "calibrated": number,
    "reconciled": rounded,
}
_MAIN = ("R0", "peak", "last prevalence", "final size", "threshold rate")


def covered(found: UncertaintyPart) -> str:
    return joined(_SOURCES[name] for name in found.sources)


def _headlines(results: Results, found: UncertaintyPart) -> pd.DataFrame:
    """Those for the whole population. Scenarios' effects have tables of their own."""
    names = found.intervals.index
    by_group = names.str.match("(last prevalence|final size|concurrency): ") | (
        names.str.match("(share )?averted") & ~names.str.endswith("(all)")
    )
    effects = results.scenarios.effects if results.scenarios else None
    elsewhere = (
        [] if effects is None else [str(name) for column in REPLICATED for name in effect_quantities(effects, column)]
    )
    return found.intervals[~by_group & ~names.isin(elsewhere)]


def _titles(results: Results) -> dict[str, str]:
    """For stored names that would claim too much: a highest value need not be a peak, nor a count final."""
    model = by_matrix(results)
    cases = {"": model, " if proportionate": f" if proportionate{model}"}
    for name in results.partnerships.curves if results.partnerships else ():
        cases[f" on partnerships: {name}"] = f" on partnerships: {name}"
    measures = {
        "R0": "R0",
        "threshold rate": "threshold rate",
        "peak": "highest prevalence",
        "last prevalence": "last prevalence",
        "final size": "cases per 100 people",
    }
    titles = {key + case: title + words for key, title in measures.items() for case, words in cases.items()}
    for name in results.scenarios.averted if results.scenarios else ():
        titles[f"averted: {name}, (all)"] = f"infections, baseline less scenario: {name}"
        titles[f"share averted: {name}, (all)"] = f"the same, as a share of the baseline's: {name}"
    return titles


def uncertainty_findings(results: Results) -> Iterator[str]:
    found = results.uncertainty
    if found is None:
        return
    failed = sum(found.failures.values())
    level = level_in_words(usual_level(results))
    source = f"{found.replicates - failed:,} replicates of the whole study"
    if failed:
        source += f" ({failed:,} more failed)"
    text = f"Unless said otherwise, brackets hold {level} intervals from {source}, and cover {covered(found)}."
    key = "final size on partnerships: fitted" if results.partnerships else "final size"
    shares = found.intervals.reindex([key])[found.sources].dropna()
    if len(found.sources) > 1 and len(shares):
        parts = [f"{share:.0%} from {_SHORT[name]}" for name, share in shares.iloc[0].items()]
        text += f" The variance in the number of infections comes roughly {joined(parts)}."
    yield text


def uncertainty_section(results: Results) -> Section | None:
    found = results.uncertainty
    if found is None:
        return None
    rows = _headlines(results, found)
    titles = _titles(results)
    level = level_in_words(usual_level(results))
    shown = pd.DataFrame(
        [
            [_STYLES.get(name.split()[0].rstrip(":"), percent)(row[key]) for key in ("median", "lower", "upper")]
            for name, row in rows.iterrows()
        ],
        rows.index,
        ["median", "lower", "upper"],
    )
    columns: dict[str, Column] = {
        key: (title, "{}".format) for key, title in zip(shown, ("Median", f"{level} from", "to"), strict=True)
    }
    levels = pd.Series([interval_of(results, name).level for name in rows.index], rows.index)
    if (levels != usual_level(results)).any():
        shown["level"] = levels
        columns["lower"] = ("From", "{}".format)
        columns["level"] = ("Level", percent)
    section = Section(
        "How sure this is",
        [
            Text(
                f"The study was done again {found.replicates:,} times, from the data onwards, with fresh draws of "
                f"{covered(found)}. The intervals do not cover misreporting, or a "
                "model that is wrong. Cases are counted until the run stops, with reinfections and newcomers, so they "
                "can pass 100."
            ),
            table(
                "The headline numbers over the replicates. Those by group are in intervals.csv.",
                shown.rename(index=titles),
                "Number",
                columns,
            ),
        ],
    )
    if found.failures:
        causes = [f"{count:,} × {text}" for text, count in list(found.failures.items())[:10]]
        section.blocks.extend([Text("Replicates that failed:"), Items(causes)])
    if found.prevalence is not None:
        line = found.prevalence.rename(columns={"median": "mean", "lower": "low", "upper": "high"})
        draw = partial(bands, lines={"median": line}, x=f"{results.about.time_unit}s", y="prevalence")
        section.blocks.append(
            Figures(
                f"Prevalence{by_matrix(results) or ' by the matrix equations'}: the replicates' median, and their "
                f"{level} interval at each time.",
                [Drawing("Prevalence with its interval", (5.0, 2.5), draw)],
            )
        )
    shares = rows[found.sources].dropna()
    shares = shares[shares.index.isin(_MAIN) | shares.index.str.contains("^averted|: fitted$")].rename(index=titles)
    if len(found.sources) > 1 and len(shares):
        drawing = Drawing(
            "Sources of the spread", (5.8, 0.8 + 0.32 * len(shares)), partial(stacked_shares, shares=shares)
        )
        caption = "Where each number's variance comes from. The shares are rough, since they rest on few runs."
        section.blocks.append(Figures(caption, [drawing]))
    if found.parameters is not None:
        section.blocks.append(
            table("The uncertain parameters.", found.parameters, "Key", {"distribution": ("Distribution", str)})
        )
    return section
