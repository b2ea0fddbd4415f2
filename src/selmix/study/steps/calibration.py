"""`[calibration]`: its keys and its results. It runs the pipeline many times, which `study/calibration.py` does."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from selmix.core import limits
from selmix.inference.calibrate import calibrate
from selmix.inference.fitting import LEAST_BUDGET
from selmix.inference.result import Calibration
from selmix.io.stored import Frame
from selmix.study.fields import Bounds, BySeries, File, Section, by_path, default_of
from selmix.study.quantities import Quantity
from selmix.study.step import CsvTable, Part, Step


class CalibrationSection(Section):
    file: File
    parameters: Annotated[dict[str, Bounds], BeforeValidator(by_path), Field(min_length=1)]
    reporting: BySeries = default_of(calibrate, "reporting")
    dispersion: BySeries | None = None
    budget: Annotated[int, Field(ge=LEAST_BUDGET, le=limits.STUDY_RUNS)] | None = None
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] | None = None


class CalibrationPart(Part):
    method: str
    runs: int
    estimates: Frame
    fitted: Frame
    refitted: bool = False
    """Whether any replicates fit again. In results that do not say so, only those on the matrix did."""


def calibration_part(found: Calibration) -> CalibrationPart:
    return CalibrationPart(
        method=found.method, runs=found.runs, estimates=found.estimates, fitted=found.fitted, refitted=True
    )


def calibrated_quantity(path: str) -> Quantity:
    return Quantity("calibrated", case=path)


STEP = Step(
    key="calibration",
    section=CalibrationSection,
    part=CalibrationPart,
    tables=(
        CsvTable("calibrated.csv", lambda part: part.estimates, "parameter"),
        CsvTable("calibration_fit.csv", lambda part: part.fitted),
    ),
    from_data=True,
)
