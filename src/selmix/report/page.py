"""The report: one HTML file that needs nothing else."""

from collections.abc import Callable

import jinja2

from selmix.report import sections
from selmix.report.agreement import closure_section, reconciliation_section
from selmix.report.blocks import Section
from selmix.report.calibration import calibration_section
from selmix.report.epidemic import epidemic_section
from selmix.report.findings import caveat, findings
from selmix.report.methods import methods_section
from selmix.report.network import network_section
from selmix.report.partnerships import partnerships_section
from selmix.report.scenarios import scenarios_section
from selmix.report.timeline import timeline_section
from selmix.report.uncertainty import uncertainty_section
from selmix.study.results import Results

SECTIONS: tuple[Callable[[Results], Section | None], ...] = (
    sections.data_section,
    sections.matrix_section,
    sections.degrees_section,
    sections.models_section,
    reconciliation_section,
    closure_section,
    network_section,
    calibration_section,
    timeline_section,
    epidemic_section,
    partnerships_section,
    scenarios_section,
    uncertainty_section,
    methods_section,
)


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
        sections=[section for build in SECTIONS if (section := build(results))],
    )
