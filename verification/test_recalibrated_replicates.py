"""On fitted partnerships, a study's intervals are conditional on the prevalence that it was calibrated to."""

import numpy as np
import pandas as pd
from pytest import approx

import selmix as sx
from tests.study import tiny
from tests.support import quietly


def test_replicates_keep_the_observed_prevalence_and_move_transmission_instead(tmp_path):
    tiny.write_files(tmp_path)
    pd.DataFrame({"time": [6], "positive": 2000, "tested": 10_000}).to_csv(tmp_path / "seen.csv", index=False)
    keys = {
        "fit_partnerships.people": 10_000,
        "fit_partnerships.transmission": {"one-off": 0.1},
        "epidemic": {"until": 6, "initial": 0.2},
        "calibration": {"file": "seen.csv", "parameters": {"disease.transmission": [0.5, 9]}, "budget": 50},
        "uncertainty.replicates": 20,
    }
    (tmp_path / "study.toml").write_text(tiny.as_toml(tiny.changed(tiny.CLASSES, keys)), encoding="utf-8")
    with quietly():
        results = sx.run_study(tmp_path, workers=1)
    values = results.uncertainty.values
    prevalence = values["last prevalence on partnerships: fitted"]
    assert np.median(prevalence) == approx(0.2, abs=4 * 1.25 * prevalence.std() / np.sqrt(20))
    # Without fitting again, transmission would vary only as the calibration's draws do.
    assert values["calibrated: disease.transmission"].std() > 2 * results.calibration.estimates["se"].iloc[0]
