"""The report's section on how sure the headline numbers are."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Items, Section, Text, table
from selmix.report.run_figures import bands, stacked_shares
from selmix.report.wording import joined, number, percent, rounded
from selmix.study.results import Results, Uncertainty

_SOURCES = {
    "survey": "the sampling error in the data",
    "parameters": "the uncertain parameters",
    "chance": "the chance in one run",
}
_STYLES: dict[str, Callable[[float], str]] = {
    "R0": number,
    "threshold": number,
    "averted": number,
    "calibrated": number,
    "reconciled": rounded,
}
_MAIN = ("R0", "peak", "last prevalence", "final size", "threshold rate")


def covered(found: Uncertainty) -> str:
    return joined(_SOURCES[name] for name in found.sources)


def _headlines(found: Uncertainty) -> pd.DataFrame:
    """Those for the whole population."""
    names = found.intervals.index
    by_group = names.str.match("(last prevalence|final size|concurrency): ") | (
        names.str.match("(share )?averted") & ~names.str.endswith("(all)")
    )
    return found.intervals[~by_group].rename(index=lambda name: name.removesuffix(", (all)"))


def uncertainty_findings(results: Results) -> Iterator[str]:
    found = results.uncertainty
    if found is None:
        return
    failed = sum(found.failures.values())
    text = (
        "Brackets hold 95% intervals. Those that are not a fitted model's own come from "
        f"{found.replicates - failed:,} replicates of the whole study"
    )
    text += f" ({failed:,} more failed)" * bool(failed) + f", and cover {covered(found)}."
    keys = ["final size on partnerships: fitted", "final size"]
    shares = found.intervals.reindex(keys)[found.sources].dropna()
    if len(found.sources) > 1 and len(shares):
        parts = [
            f"{share:.0%} from {'chance' if name == 'chance' else 'the ' + name}"
            for name, share in shares.iloc[0].items()
        ]
        text += f" The variance in the number of infections comes {joined(parts)}."
    yield text


def uncertainty_section(results: Results) -> Section | None:
    found = results.uncertainty
    if found is None:
        return None
    rows = _headlines(found)
    shown = pd.DataFrame(
        [
            [_STYLES.get(name.split()[0].rstrip(":"), percent)(row[key]) for key in ("median", "lower", "upper")]
            for name, row in rows.iterrows()
        ],
        rows.index,
        ["median", "lower", "upper"],
    )
    columns: dict[str, Column] = {
        key: (title, "{}".format) for key, title in zip(shown, ("Median", "95% from", "to"), strict=True)
    }
    section = Section(
        "How sure this is",
        [
            Text(
                f"The study was done again {found.replicates:,} times, from the data onwards, with fresh draws of "
                f"{covered(found)}. The intervals do not cover misreporting, or a "
                "model that is wrong. A final size counts reinfections and newcomers, so it can pass 100%."
            ),
            table(
                "The headline numbers over the replicates. Those by group are in intervals.csv.",
                shown,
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
                "Prevalence by the matrix equations, with its 95% interval.",
                [Drawing("Prevalence with its interval", (5.0, 2.5), draw)],
            )
        )
    shares = rows[found.sources].dropna()
    shares = shares[shares.index.isin(_MAIN) | shares.index.str.contains("^averted|: fitted$")]
    if len(found.sources) > 1 and len(shares):
        drawing = Drawing(
            "Sources of the spread", (5.8, 0.8 + 0.24 * len(shares)), partial(stacked_shares, shares=shares)
        )
        caption = "Where each number's variance comes from. The shares are rough, since they rest on few runs."
        section.blocks.append(Figures(caption, [drawing]))
    if found.parameters is not None:
        section.blocks.append(
            table("The uncertain parameters.", found.parameters, "Key", {"distribution": ("Distribution", str)})
        )
    return section
