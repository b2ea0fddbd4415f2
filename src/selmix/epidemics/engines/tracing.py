"""The arrays of partner notification, and room for them. Importing this loads numba."""

from collections.abc import Sequence

import numpy as np

from selmix.core import memory
from selmix.core.arrays import Floats
from selmix.epidemics.interventions.epoch import Epoch
from selmix.epidemics.kernels import notification
from selmix.epidemics.kernels.notification import LATEST, LOGGED, TIME, Tracing
from selmix.networks.kernels.columns import NONE, NOW
from selmix.networks.kernels.world import World

_FIRST_RECORDS = 64


def make_tracing(epochs: Sequence[Epoch], world: World) -> Tracing | None:
    """None if the run treats no partners. Contacts are logged from its start, so that a later change finds them."""
    if not any(epoch.tracing.any() for epoch in epochs):
        return None
    longest = max(float(epoch.lookback.max()) for epoch in epochs)
    return Tracing(
        chances=_chances(epochs[0]),
        lookback=epochs[0].lookback,
        longest=longest,
        people=_unlisted_people(len(world.people)),
        log=_empty_log(_FIRST_RECORDS if longest else 0),
        counters=np.array([0, NONE, NONE], np.int64),
    )


def in_epoch(tracing: Tracing, epoch: Epoch) -> Tracing:
    return tracing._replace(chances=_chances(epoch), lookback=epoch.lookback)


def with_room_to_trace(tracing: Tracing, world: World) -> Tracing:
    """With a row for everybody in the world, and room for one more record."""
    if len(tracing.people) < len(world.people):
        added = _unlisted_people(len(world.people) - len(tracing.people))
        tracing = tracing._replace(people=np.vstack([tracing.people, added]))
    rows = len(tracing.log)
    logged = tracing.counters[LOGGED]
    if not rows or tracing.log[logged % rows, TIME] < world.clock[NOW] - tracing.longest:
        return tracing
    memory.require(4 * tracing.log.nbytes, f"Keeping more than {rows:,} contacts of the look-back period")
    log = _empty_log(2 * rows)
    records = np.arange(logged - rows, logged)
    log[records % len(log)] = tracing.log[records % rows]
    return tracing._replace(log=log)


def _chances(epoch: Epoch) -> Floats:
    chances = np.empty((2, *epoch.tracing.shape))
    chances[notification.CURRENT] = epoch.tracing
    chances[notification.FORMER] = epoch.former_tracing
    return chances


def _unlisted_people(count: int) -> Floats:
    people = np.zeros((count, notification.PERSON_COLUMNS))
    people[:, LATEST] = NONE
    return people


def _empty_log(rows: int) -> Floats:
    return np.full((rows, notification.RECORD_COLUMNS), -np.inf)
