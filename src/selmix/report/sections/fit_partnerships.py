"""The report on the partnerships that were fitted to the survey."""

from collections.abc import Iterator

from selmix.networks.survey_fit.answers import ONE_OFF
from selmix.report.blocks import Chapter, Column, Items, ReportTable, Text, table
from selmix.report.headlines import Headline
from selmix.report.intervals import estimate
from selmix.report.section import Block, ReportSection
from selmix.report.wording import as_written, joined, number, percent, two_digits
from selmix.study.results import Results
from selmix.study.steps.fit_partnerships import FitPartnershipsPart, mean_duration

TITLE = "Partnerships fitted to the survey"


def body(fit: FitPartnershipsPart, results: Results) -> Iterator[Chapter]:
    layers = joined(f"“{name}”" for name in fit.durations.index)
    text = f"The model has lasting ties in {layers}"
    if ONE_OFF in fit.classes:
        text += ", and one-off contacts"
    text += "."
    if len(fit.classes) > 1:
        text += (
            f" Each group is split into {len(fit.classes)} classes of activity, so that some "
            "people can have many partners, as in the survey."
        )
    text += f" Times in this section are in {fit.unit}s."
    blocks: list[Block] = [Text(text), _durations(fit, results)]
    if ONE_OFF in fit.classes:
        blocks.append(_classes(fit))
    blocks += [Text("What the fit assumed or changed:"), Items(fit.assumptions)]
    yield Chapter(TITLE, blocks)


def _durations(fit: FitPartnershipsPart, results: Results) -> ReportTable:
    means = [estimate(results, mean, mean_duration(name)) for name, mean in fit.durations["mean"].items()]
    columns: dict[str, Column] = {
        "per_person": ("Open ties per person", two_digits),
        "mean_age": ("Their mean age", number),
        "law": ("Law of duration", str),
        "mean": ("Mean duration of new ties", as_written),
    }
    caption = "The lasting layers. Long ties build up, so open ones can be much older than a new one lasts on average."
    return table(caption, fit.durations.assign(mean=means), "Layer", columns)


def _classes(fit: FitPartnershipsPart) -> ReportTable:
    share, *means = fit.classes.columns
    titles = {name: f"Ties in “{name}”" for name in fit.durations.index}
    titles |= {ONE_OFF: f"One-off contacts a {fit.unit}", "recent partners": "Recent partners"}
    columns: dict[str, Column] = {share: ("People", percent)}
    columns |= {name: (titles[name], two_digits) for name in means}
    caption = "Means per person in each class. Other classes could fit the survey as well, so do not read them as real."
    return table(caption, fit.classes, "Class", columns)


def methods(fit: FitPartnershipsPart, results: Results) -> Iterator[Text]:
    text = (
        "The partnerships' joint degrees and mixing are the survey's, made to agree between the two ends of each tie. "
        "Unless a layer's durations are given, their law is fitted to the ages of its open ties."
    )
    if ONE_OFF in fit.classes:
        text += " Classes and one-off contacts are fitted to the count of recent partners, by penalised likelihood."
    if results.uncertainty:
        text += " Every replicate fits all of this again to its own resampled survey."
    if results.mixing:
        text += " The log-linear models describe the survey, and the partnerships do not use them."
    yield Text(text)


def headlines(fit: FitPartnershipsPart, results: Results) -> Iterator[Headline]:
    for name in fit.durations.index:
        yield Headline(mean_duration(name), f"mean duration of new ties, {fit.unit}s: {name}")


SECTION = ReportSection(part="fit_partnerships", body=body, methods=methods, headlines=headlines)
