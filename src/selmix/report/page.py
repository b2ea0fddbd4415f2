"""The report: one HTML file that needs nothing else."""

import jinja2

from selmix.report import sections
from selmix.report.blocks import Chapter
from selmix.report.findings import caveat, findings
from selmix.report.methods import methods_section
from selmix.report.section import present
from selmix.study.results import Results


def render(results: Results) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("selmix.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        about=results.about,
        version=results.provenance.get("packages", {}).get("selmix", ""),
        findings=findings(results),
        caveat=caveat(results),
        sections=[*_body(results), methods_section(results)],
    )


def _body(results: Results) -> list[Chapter]:
    body: list[Chapter] = []
    for section, part in present(sections.SECTIONS, results).items():
        for titled in section.body(part, results):
            if body and body[-1].title == titled.title:
                body[-1].blocks.extend(titled.blocks)
            else:
                body.append(titled)
    return body
