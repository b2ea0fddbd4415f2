"""The network model of the partnerships' main layer. It is a step, so that it is not fitted for each duration."""

from dataclasses import dataclass

from selmix.core.errors import SelmixError
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel
from selmix.study.step import Context, Step
from selmix.study.steps.contacts import Balanced
from selmix.study.steps.network import NetworkSource


@dataclass(frozen=True, eq=False)
class TieModel:
    model: NetworkModel
    people: int | None
    """As the study gives them. Without a number, there are as many as in the population."""


def build(section: None, context: Context, contacts: Balanced, network: NetworkSource) -> TieModel:
    context.progress("Setting up the partnerships")
    if contacts.matrix.kind == "contacts":
        raise SelmixError('The data count contacts, which have no duration. Partnerships need kind = "ties".')
    people = context.study.partnerships.people or network.section.people
    return TieModel(network_model(**network.arguments(people)), people)


STEP = Step(key="tie_model", needs=("contacts", "network"), build=build, errors_at="partnerships")
