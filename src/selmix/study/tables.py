"""The results' main tables, as CSV files."""

import pandas as pd

from selmix.io.writing import csv_text
from selmix.study.levels import LEVEL, level_of_percentiles
from selmix.study.results import Results

_BY_PAIR = "respondent \\ partner"


def csv_files(results: Results) -> dict[str, bytes]:
    """File names are fixed, so that no label ever becomes part of a path."""
    data = results.data
    tables: dict[str, tuple[pd.DataFrame | None, str | None]] = {
        "groups": (data.groups, "group"),
        "totals": (data.totals, _BY_PAIR),
        "per_person": (data.per_person, _BY_PAIR),
        "per_person_se": (data.per_person_se, _BY_PAIR),
        "ledger": (data.ledger, None),
        "settings": (_stacked(data.settings, "setting", "respondent") if data.settings else None, None),
    }
    if results.degrees:
        tables |= {"degrees": (results.degrees.shares, "degree"), "concurrency": (results.degrees.summary, "group")}
    if results.durations:
        tables["durations"] = (results.durations.summary, "group")
    if mixing := results.mixing:
        tables |= {
            "models": (mixing.comparison, "terms"),
            "coefficients": (mixing.coefficients, "coefficient"),
            "fitted": (mixing.fitted, _BY_PAIR),
            "residuals": (mixing.residuals, _BY_PAIR),
            "scores": (mixing.scores, None),
        }
    if reconciled := results.reconciliation:
        tables |= {
            "reconciled_totals": (reconciled.totals, _BY_PAIR),
            "reconciled_totals_se": (reconciled.totals_se, _BY_PAIR),
            "reconciled_degrees": (reconciled.degrees, "degree"),
            "reconciled_groups": (reconciled.groups, "group"),
            "alpha": (reconciled.alpha, _BY_PAIR),
        }
    if closure := results.closure:
        tables |= {
            "closed_groups": (closure.groups, "group"),
            "closed_shares": (closure.shares, _BY_PAIR),
            "sweep": (closure.epidemics, "case"),
            "sweep_prevalence": (closure.curves, "time"),
        }
    if network := results.network:
        level = float(level_of_percentiles(network.draws, LEVEL))
        tables |= {
            "network_statistics": (network.statistics.assign(level=level), "statistic"),
            "network_scaling": (network.scaling, "people"),
        }
    if epidemic := results.epidemic:
        tables["balanced_per_person"] = (epidemic.per_person, _BY_PAIR)
        for name, rows in (("prevalence", "time"), ("incidence", "time"), ("who_infected_whom", "infector")):
            both = {
                "selective": getattr(epidemic.selective, name),
                "proportionate": getattr(epidemic.proportionate, name),
            }
            tables[name] = (_stacked(both, "mixing", rows), None)
    if results.timeline:
        tables["r0_over_time"] = (results.timeline.over_time, "date")
    if found := results.scenarios:
        tables["averted"] = (_stacked(found.averted, "scenario", "group"), None)
        tables["effects"] = (found.effects, None)
        tables["scenario_prevalence"] = (_stacked(found.curves, "scenario", "time"), None)
    if fit := results.calibration:
        tables |= {"calibrated": (fit.estimates, "parameter"), "calibration_fit": (fit.fitted, None)}
    if results.uncertainty:
        tables["intervals"] = (results.uncertainty.intervals, "quantity")
    if lasting := results.partnerships:
        tables |= {
            "partnership_diagnostics": (lasting.diagnostics, "statistic"),
            "partnership_outcomes": (lasting.outcomes, "population"),
            "partnership_prevalence": (
                _stacked(lasting.curves, "population", "time") if lasting.curves else None,
                None,
            ),
        }
    return {
        f"{name}.csv": csv_text(frame, corner).encode() for name, (frame, corner) in tables.items() if frame is not None
    }


def _stacked(frames: dict[str, pd.DataFrame], outer: str, inner: str) -> pd.DataFrame:
    return pd.concat(frames, names=[outer, inner]).reset_index(allow_duplicates=True)
