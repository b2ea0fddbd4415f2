"""`partnerships`: a network model's ties, given durations."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, generator, ratio
from selmix.core.demography import Demography, Turnover, turnover
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, quoted
from selmix.core.labels import as_labels
from selmix.core.times import recorded_times
from selmix.networks.dynamics.history import History
from selmix.networks.dynamics.layer import Duration, Layer
from selmix.networks.dynamics.pace import Pace
from selmix.networks.dynamics.process import Process, make_process
from selmix.networks.dynamics.tuning import check_turnover
from selmix.networks.model import NetworkModel

MOST_EVENTS = 1e11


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
    ) -> History:
        """One run, which starts in equilibrium.

        Args:
            until: When to stop. By default the last of `times`, or else 100.
            times: When to record the diagnostics. They do not affect the run.
            spells: Whether to keep every tie. Without them memory does not grow, and only diagnostics remain.
        """
        from selmix.networks.dynamics.evolution import Evolution, first_ties

        (recorded, end), flows, (rng,) = (
            recorded_times(times, until),
            self._turnover(demography),
            generator(seed).spawn(1),
        )
        self._check_length(end, flows)
        run = Evolution(self._process, flows, self._pace, first_ties(self._process, rng), rng, recorded, bool(spells))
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
        return flows

    def _check_length(self, until: float, flows: Turnover) -> None:
        fastest: Floats = self._pace.factors.max(axis=(0, 2, 3))
        if (events := 2 * until * (self.layers["forming"] @ fastest + flows.entry.sum())) > MOST_EVENTS:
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
) -> Partnerships:
    """Ties that form and end in continuous time, with the network model as their equilibrium.

    Args:
        model: A result of `network_model`; or several kinds of tie, as a dict of `Layer`s by name.
        duration: For a single model, as in `Layer`.
        demography: Entry, exit and movement, in the model's own people.
    """
    if isinstance(model, Mapping | Layer):
        if duration is not None:
            raise SelmixError("Each Layer has its own duration. Leave this one out.")
        layers = dict(model) if isinstance(model, Mapping) else {"ties": model}
    elif duration is None:
        raise SelmixError("Give the ties' mean duration, as in duration=100.")
    else:
        layers = {"ties": Layer(model, duration)}
    for name, layer in layers.items():
        if not isinstance(layer, Layer):
            raise SelmixError(f"{quoted(name)} is a {type(layer).__name__}. Give each layer as Layer(model, duration).")
    if not layers:
        raise SelmixError("There are no layers. Give at least one.")
    process = make_process(dict(zip(as_labels(layers, "the layers"), layers.values(), strict=True)))
    return Partnerships(process, Pace.steady(len(layers), len(process.groups)), demography)
