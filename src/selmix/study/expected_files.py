"""The CSV files that a study will write, as far as its sections tell, so that a clash is refused at the start."""

from selmix.study.schema import Study

_TABLES_OF_SECTION = {
    "reconcile": ("reconciled_totals", "reconciled_groups"),
    "closure": ("closed_groups", "closed_shares"),
    "network": ("network_statistics",),
    "epidemic": ("balanced_per_person", "prevalence", "incidence", "who_infected_whom"),
    "partnerships": ("partnership_diagnostics",),
    "scenarios": ("averted", "scenario_prevalence"),
    "calibration": ("calibrated", "calibration_fit"),
    "uncertainty": ("intervals",),
}


def expected_csv_files(study: Study) -> list[str]:
    sections = [section for section in _TABLES_OF_SECTION if getattr(study, section)]
    return [f"{table}.csv" for section in sections for table in _TABLES_OF_SECTION[section]]
