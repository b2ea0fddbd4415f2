"""The same partnerships in another unit of time."""

from dataclasses import replace

from selmix.core.demography import Turnover
from selmix.networks.dynamics.partnerships import Partnerships, process_of, schedule_of, turnover_of
from selmix.networks.layers.process import LayerRates


class RetimedPartnerships(Partnerships):
    """`factor` is the old unit's length in the new one: from months to years it is 1 / 12.

    It gives no notices, since the original has given them.
    """

    def __init__(self, ties: Partnerships, factor: float) -> None:
        process = process_of(ties)
        schedule = schedule_of(ties)
        self._process = replace(process, layers=tuple(_retimed_layer(layer, factor) for layer in process.layers))
        self._schedule = schedule._replace(times=schedule.times * factor)
        self._turnover = _retimed_turnover(turnover_of(ties), factor)
        self._demography = None


def _retimed_layer(layer: LayerRates, factor: float) -> LayerRates:
    if layer.one_off:
        return replace(layer, totals=layer.totals / factor, affinity=layer.affinity / factor)
    return replace(layer, durations=layer.durations * factor, acts=None if layer.acts is None else layer.acts / factor)


def _retimed_turnover(flows: Turnover, factor: float) -> Turnover:
    bands = flows.bands
    if bands is not None:
        bands = bands._replace(width=bands.width * factor, other_exit=bands.other_exit / factor)
    return flows._replace(
        entry=flows.entry / factor,
        exit=flows.exit / factor,
        moves=flows.moves / factor,
        births=flows.births / factor,
        bands=bands,
    )
