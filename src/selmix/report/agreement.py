"""The report's sections on making reports agree, and on closing the population."""

from functools import partial

from selmix.report.blocks import Column, Drawing, Figures, Section, Text, table
from selmix.report.figures.common import PALETTE, curves, moved, shades, sweep_shares
from selmix.report.figures.panels import heat_maps
from selmix.report.findings import noun
from selmix.report.models import by_matrix
from selmix.report.wording import number, one_place, p_value, percent, two_places, whole
from selmix.study.results import Results


def reconciliation_section(results: Results) -> Section | None:
    found = results.reconciliation
    if found is None:
        return None
    size = (4.4, 0.9 + 0.22 * len(found.groups))
    by_group: dict[str, Column] = {
        "reported": ("Mean, reported", two_places),
        "reconciled": ("Mean, recon\u00adciled", two_places),
        "concurrency": ("Two or more", percent),
        "concurrency_se": ("SE", percent),
        "kappa": ("κ", two_places),
        "kappa_se": ("SE", two_places),
    }
    tests: dict[str, Column] = {"statistic": ("Statistic", one_place), "df": ("df", whole), "p": ("p", p_value)}
    corrected = "" if results.data.ledger is None else " Each p is corrected for the survey's design."
    # The reconciled matrix is symmetric, so one side's rows say it all.
    section = Section(
        "Making the reports agree",
        [
            Text(
                "Every partnership has two ends, so the groups' totals must match, and each group's total must match "
                "its distribution of partners. These are the likeliest estimates that meet both demands."
            ),
            Figures(
                "How far each group was moved from the mean of its reported degrees, which need not match its "
                "table of partners.",
                [Drawing("Reported and reconciled means", size, partial(moved, groups=found.groups))],
            ),
            table(
                "Tests of whether the two ends' reports differ by more than chance." + corrected,
                found.disagreement,
                "Compared by",
                tests,
            ),
            table(
                "Partners per person within these groups, once reconciled. κ is the mean number of other "
                "partners that someone's "
                "partner in this group has.",
                found.groups,
                "Group",
                by_group,
            ),
            Figures(
                f"Reconciled {noun(results)} in the population.",
                heat_maps(found.sides, found.totals, "Totals", roles=_ENDS)[:1],
            ),
            Figures(
                f"α: {noun(results)} as a multiple of what proportionate mixing would give.",
                heat_maps(found.sides, found.alpha, "Alpha", roles=_ENDS)[:1],
            ),
        ],
    )
    if len(found.comparison) > 1:
        columns: dict[str, Column] = {
            "deviance": ("G²", one_place),
            "df": ("df", whole),
            "conditional_deviance": ("Change in G²", one_place),
            "p": ("p of change", p_value),
        }
        caption = "Models for α, with likelihood-ratio tests against the nearest nested model above."
        section.blocks.append(table(caption + corrected, found.comparison, "Model", columns, found.terms))
    return section


_ENDS = ("side", "side")


def closure_section(results: Results) -> Section | None:
    found = results.closure
    if found is None:
        return None
    by_group: dict[str, Column] = {
        "size": ("Active people", whole),
        "size_se": ("SE", whole),
        "rate": ("Partners each", two_places),
        "bound": ("At least", two_places),
    }
    sweep = [
        Drawing(f"Shares of the partners of {name}", (3.6, 2.9), partial(sweep_shares, group=name, shares=shares))
        for name, shares in found.sweep_shares.items()
    ]
    section = Section(
        "Closing the population",
        [
            Text(
                "Many partners are people whom the survey could not sample. Their numbers are estimated from how often "
                f"they were named. Their own number of partners cannot be estimated: for {found.outside[0]} it "
                "is assumed to be "
                f"{found.rate:g}, and the data say only that it is at least {number(found.least_rate)}."
            ),
            table("The sexually active population, with its outside groups.", found.groups, "Group", by_group),
            Figures(
                "The completed shares of partners, before balancing.",
                heat_maps(found.sides, found.shares, "Shares", roles=("person", "partner")),
            ),
        ],
    )
    if len(found.sweep_rates) > 1:
        section.blocks.append(
            Figures(f"Whom the outside groups mix with, as the rate assumed for {found.outside[0]} rises.", sweep)
        )
    if found.epidemics is not None and found.curves is not None:
        alone, *rates = found.curves.columns
        styles = {name: {"color": colour} for name, colour in zip(rates, shades(len(rates)), strict=True)}
        styles[alone] = {"color": PALETTE[1], "linestyle": "--"}
        draw = partial(
            curves,
            lines=dict(found.curves.items()),
            x=f"{results.about.time_unit}s",
            y="prevalence",
            styles=styles,
            beside=True,
        )
        outcomes: dict[str, Column] = {"r0": ("R0", two_places), "last_prevalence": ("Prevalence at the end", percent)}
        section.blocks.append(
            Figures(
                f"Prevalence in the target groups{by_matrix(results)}: with their outside ties ignored, and at each "
                "assumed rate.",
                [Drawing("Prevalence over time for each assumed rate", (4.9, 2.8), draw)],
            )
        )
        section.blocks.append(
            table(
                f"The epidemic in the target groups{by_matrix(results)}, with the same transmission throughout.",
                found.epidemics,
                "Case",
                outcomes,
            )
        )
    return section
