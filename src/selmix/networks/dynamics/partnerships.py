"""`partnerships`: a network model's ties, given durations."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount, generator, ratio
from selmix.core.demography import Demography, Turnover, turnover
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.core.labels import as_labels, positions
from selmix.core.times import recorded_times
from selmix.mixing.timeline import Timeline, path_of
from selmix.networks.dynamics.formation_schedule import Pace, make_pace
from selmix.networks.dynamics.history import History
from selmix.networks.dynamics.tuning import check_surplus, check_turnover
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.layers.layer import Duration, Layer
from selmix.networks.layers.process import Process, make_process

MOST_EVENTS = 1e11
_BETWEEN = 8
"""Formation rates are worked out at so many times between two dates, and are linear in between."""


class Partnerships(Printable):
    """Ties that form and end. Make them with `partnerships`."""

    def __init__(self, process: Process, pace: Pace, demography: Demography | None) -> None:
        self._process, self._pace, self._demography = process, pace, demography
        self._own_turnover = self._checked(demography)

    @property
    def sizes(self) -> pd.Series:
        return pd.Series(self._process.sizes, index=list(self._process.groups), name="size", copy=True)

    @property
    def layers(self) -> pd.DataFrame:
        """Each layer's open ties, the ties that form per unit time, their mean duration, and its transmission."""
        strata = self._process.strata
        ties = np.array([0.0 if each.one_off else each.totals.sum() / 2 for each in strata])
        forming = np.array([(each.totals * each.turning).sum() / 2 for each in strata])
        table = {
            "ties": ties,
            "forming": forming,
            "duration": np.where(forming > 0, ratio(ties, forming), np.inf),
            "transmission": [each.transmission for each in strata],
        }
        return pd.DataFrame(table, pd.Index(self._process.names, name="layer"))

    def simulate(
        self,
        until: float | None = None,
        seed: int | None = None,
        *,
        times: Iterable[float] | None = None,
        demography: Demography | None = None,
        spells: bool = True,
        start: float | None = None,
    ) -> History:
        """One run, which starts in equilibrium.

        Args:
            until: When to stop. By default the last of `times`, or else 100 after the start.
            times: When to record the diagnostics. They do not affect the run.
            spells: Whether to keep every tie. Without them memory does not grow, and only diagnostics remain.
            start: When to start. By default a timeline's first date, or else zero.
        """
        from selmix.networks.dynamics.evolution import Evolution, first_ties

        origin = float(self._pace.times[0]) if start is None else amount(start, "start")
        (recorded, end), flows, (rng,) = (
            recorded_times(times, until, origin),
            self._turnover(demography),
            generator(seed).spawn(1),
        )
        self._check_length(end - origin, flows, self._pace)
        first = first_ties(self._process, rng, self._pace.held_at(origin))
        run = Evolution(self._process, flows, self._pace, (origin, *first), rng, recorded, bool(spells))
        run.run(end)
        return run.history()

    def _turnover(self, demography: Demography | None) -> Turnover:
        if demography is None or demography is self._demography:
            return self._own_turnover
        if self._demography is not None:
            raise SelmixError("These partnerships have a demography already. Give it in one place only.")
        return self._checked(demography)

    def _checked(self, demography: Demography | None) -> Turnover:
        flows = turnover(demography, self._process.groups, self._process.sizes.astype(float))
        check_turnover(self._process, flows)
        levels = dict(zip(self._pace.times.tolist(), self._pace.levels, strict=True))
        check_surplus(self._process, flows, levels, dated=len(levels) > 1)
        return flows

    def _check_length(self, length: float, flows: Turnover, pace: Pace) -> None:
        fastest: Floats = pace.levels.max(axis=(0, 2, 3))
        if (events := 2 * length * (self.layers["forming"] @ fastest + flows.entry.sum())) > MOST_EVENTS:
            raise SelmixError(
                f"A run would have about {events:.1g} events, and the most is {MOST_EVENTS:.0g}. Check that durations "
                "and until are in one unit of time, or use fewer people. For very short ties, use the matrix."
            )

    def _heading(self) -> str:
        return (
            f"Partnerships among {self._process.sizes.sum():,} people, in {counted(len(self._process.strata), 'layer')}"
        )

    def _summary(self) -> pd.DataFrame:
        return self.layers


def partnerships(
    model: NetworkModel | Layer | Mapping[str, Layer],
    duration: Duration | None = None,
    *,
    demography: Demography | None = None,
    timeline: Timeline | None = None,
) -> Partnerships:
    """Ties that form and end in continuous time, with the network model as their equilibrium.

    Args:
        model: A result of `network_model`; or several kinds of tie, as a dict of `Layer`s by name.
        duration: For a single model, as in `Layer`.
        demography: Entry, exit and movement, in the model's own people.
        timeline: For a single model, as in `Layer`.
    """
    if isinstance(model, Mapping | Layer):
        if duration is not None or timeline is not None:
            raise SelmixError("Each Layer has its own duration and timeline. Leave them out here.")
        layers = dict(model) if isinstance(model, Mapping) else {"ties": model}
    elif duration is None:
        raise SelmixError("Give the ties' mean duration, as in duration=100.")
    else:
        layers = {"ties": Layer(model, duration, timeline=timeline)}
    for name, layer in layers.items():
        if not isinstance(layer, Layer):
            raise SelmixError(f"{quoted(name)} is a {type(layer).__name__}. Give each layer as Layer(model, duration).")
    if not layers:
        raise SelmixError("There are no layers. Give at least one.")
    process = make_process(dict(zip(as_labels(layers, "the layers"), layers.values(), strict=True)))
    return Partnerships(process, _pace(process, [each.timeline for each in layers.values()]), demography)


def _pace(process: Process, timelines: list[Timeline | None]) -> Pace:
    """Each layer follows its timeline's rates, among the model's own people."""
    dates, groups = sorted({date for each in timelines if each for date in each.dates}), len(process.groups)
    if not dates:
        return Pace.steady(len(timelines), groups)
    if any(each and path_of(each).has_sizes for each in timelines):
        notice("Partnerships follow a timeline's rates, but not its sizes. Those come from the demography.")
    times = np.interp(np.arange((len(dates) - 1) * _BETWEEN + 1) / _BETWEEN, np.arange(len(dates)), dates)
    levels = np.ones((len(times), len(timelines), groups, groups))
    for index, (layer, timeline) in enumerate(zip(process.strata, timelines, strict=True)):
        if timeline is None:
            continue
        order = positions(path_of(timeline).cells.groups, process.groups, "the timeline")
        if path_of(timeline).cells.kind == ("ties" if layer.one_off else "contacts"):
            raise SelmixError(
                f"The timeline counts {path_of(timeline).cells.kind}, which {quoted(layer.name)} does not. Give one of "
                "its kind."
            )
        sizes = process.sizes[np.argsort(order)].astype(float)
        for date in timeline.dates if path_of(timeline).has_sizes else ():
            path_of(timeline).totals(date, quiet=False, sizes=sizes)
        totals = np.array([path_of(timeline).totals(time, sizes=sizes) for time in times])
        wanted = (totals + totals.transpose(0, 2, 1) * bool(path_of(timeline).roles))[:, order][:, :, order]
        for g, h in np.argwhere(wanted.any(axis=0) & ~layer.tied)[:1]:
            raise SelmixError(
                f"The timeline has ties between {quoted(process.groups[g])} and {quoted(process.groups[h])}, but the "
                "model has none. Fit the model to the timeline's own matrix."
            )
        levels[:, index] = ratio(wanted, layer.totals)
    return make_pace(process, times, levels, np.ones(levels.shape[:3]))
