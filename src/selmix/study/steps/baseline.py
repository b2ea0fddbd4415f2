"""The study's own epidemic, which scenarios change and a calibration fits: on its partnerships, or else its matrix."""

from selmix.study.epidemic_model import EpidemicModel
from selmix.study.step import Context, Step
from selmix.study.steps.epidemic import MatrixEpidemic
from selmix.study.steps.partnership_runs import PartnershipEpidemic


def build(
    section: None, context: Context, epidemic: MatrixEpidemic, partnership_runs: PartnershipEpidemic | None
) -> EpidemicModel | None:
    if not context.sound("partnership_runs"):
        return None
    return partnership_runs.model if partnership_runs else epidemic.model


STEP = Step(key="baseline", needs=("epidemic",), uses=("partnership_runs",), build=build)
