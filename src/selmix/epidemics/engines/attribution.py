"""Who infected whom on equations. It is integrated apart, so that its n² entries do not burden a solver."""

import numpy as np

from selmix.core.arrays import Floats
from selmix.epidemics.engines.looks import LOOKS, integral_weights, look_times
from selmix.epidemics.engines.ode_system import Stretch

_WHOLE_STEP = integral_weights(np.ones(1))[0]


class Attribution:
    def __init__(self, times: Floats, groups: int, compartments: int) -> None:
        self.sources = np.zeros((groups + 1, groups))
        """So far: the infecting group, and last the outside source, by the infected group."""
        self._times = times
        self._so_far = np.zeros((groups, compartments))
        self._rows = np.zeros((len(times), groups, compartments))
        self._recorded = 0

    def see(self, stretch: Stretch, edges: Floats, states: Floats) -> None:
        """Some steps, between these times since the stretch's start, with the state at each of their looks."""
        system = stretch.system
        since = self._times - stretch.start
        moments = stretch.start + look_times(edges)
        by_infector = np.empty((len(LOOKS), *self._so_far.shape))
        for step, looks in enumerate(states.reshape(len(moments), len(LOOKS), -1)):
            length = edges[step + 1] - edges[step]
            for look, state in enumerate(looks):
                infections = length * system.transmissions(moments[step, look], state)
                by_infector[look] = infections.sum(axis=2)
                self.sources[:-1] += _WHOLE_STEP[look] * infections.sum(axis=1)
                self.sources[-1] += _WHOLE_STEP[look] * length * system.infections_from_outside(state)
            due = slice(self._recorded, int(since.searchsorted(edges[step + 1])))
            if due.stop > due.start:
                weights = integral_weights((since[due] - edges[step]) / length)
                self._rows[due] = self._so_far + np.tensordot(weights, by_infector, axes=1)
                self._recorded = due.stop
            self._so_far += np.tensordot(_WHOLE_STEP, by_infector, axes=1)

    def transmissions(self) -> Floats:
        """Of a finished run, as a `Trajectory` has them. Equations have one layer."""
        self._rows[self._recorded :] = self._so_far
        return np.maximum.accumulate(np.where(self._rows > 0, self._rows, 0.0))[:, None]
