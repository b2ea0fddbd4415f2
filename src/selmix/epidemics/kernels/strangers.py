"""The people whom a chain of infection meets in a population without end, made as it reaches them.

A new case draws the degrees that it had all along, and is then given a stranger for each tie that it lacks. Given ties,
such as households, are copied a whole cluster at a time.
"""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.core.compiled.references import by_reference
from selmix.epidemics.kernels.disease_arrays import draw_outcome
from selmix.networks.kernels import columns as col
from selmix.networks.kernels.scalars import Generator, random_below, wide
from selmix.networks.kernels.tie_events import FORM, NO_EVENT, Event, open_tie
from selmix.networks.kernels.world import World, WorldRates, assign, degree_column, link, new_person

KNOWN, GENERATION, KIND, IN_CLUSTER = range(4)
"""The columns of a lineage. A case's kind is its layer, its group and whether it is a reinfection."""
LINEAGE_COLUMNS = IN_CLUSTER + 1

GROUP, FIRST_MEMBER, MEMBERS_END, FIRST_TIE, TIES_END, COPY = range(6)
"""A person in the given ties: where their cluster's people and ties are, and the row of their latest copy."""
CLUSTER_COLUMNS = COPY + 1
U, V, LAYER = range(3)
"""A given tie."""


@by_reference
class Clusters(NamedTuple):
    """The given ties. `people` and `ties` are in the order of the clusters, and have no rows if there are none."""

    people: Ints
    ties: Ints
    by_group: Ints
    """The people again, in the order of their groups."""
    group_starts: Ints


@by_reference
class Strangers(NamedTuple):
    """Where new partners come from. A block is a set of layers whose degrees go together."""

    states: Ints
    """Block by state by layer: a person's degrees."""
    chances: Floats
    """Block by the layer through which a case came, or last by none, by group by state."""
    shares: Floats
    """Layer by group by the partner's group."""
    formation: Floats
    """The same, for new ties per unit of weight."""
    activity: Floats
    """Its sum over partners' groups."""
    clusters: Clusters


@inlined
def draw_degrees(strangers: Strangers, degrees: Ints, group: int, arrival: int, rng: Generator) -> None:
    """Fill `degrees`, for a case who was infected through the layer `arrival`."""
    for layer in range(len(degrees)):
        degrees[layer] = 0
    for block in range(len(strangers.states)):
        state = draw_outcome(strangers.chances[block, arrival, group], 1.0, rng)
        for layer in range(len(degrees)):
            degrees[layer] += strangers.states[block, state, layer]


@inlined
def missing_tie(
    rates: WorldRates, world: World, strangers: Strangers, degrees: Ints, person: int, rng: Generator
) -> Event:
    """One of the ties that a new case had all along, as a FORM whose target is the stranger's group."""
    group = wide(world.people[person, col.GROUP])
    for layer in range(len(degrees)):
        if degrees[layer] > world.people[person, degree_column(layer)]:
            other_group = draw_outcome(strangers.shares[layer, group], 1.0, rng)
            if rates.scheduled[layer]:
                world.clock[col.NEXT_LENGTH] = open_tie(rates, layer, group, other_group, rng).left
            return Event(FORM, person, other_group, layer)
    return NO_EVENT


@inlined
def new_stranger(rates: WorldRates, world: World, lineage: Ints, group: int) -> int:
    person = new_person(rates, world)
    assign(rates, world, person, group)
    for column in range(LINEAGE_COLUMNS):
        lineage[person, column] = 0
    return person


@inlined
def unfold_cluster(
    rates: WorldRates, world: World, clusters: Clusters, lineage: Ints, case: int, rng: Generator
) -> bool:
    """Give a new case the cluster of somebody of its group. Returns whether the world had room.

    No other layer depends on the given ties, so nobody's bin changes.
    """
    group = world.people[case, col.GROUP]
    start = clusters.group_starts[group]
    original = clusters.by_group[start + random_below(rng, clusters.group_starts[group + 1] - start)]
    row = clusters.people[original]
    people = world.counters[col.PEOPLE_USED] + row[MEMBERS_END] - row[FIRST_MEMBER]
    ties = world.counters[col.TIES_USED] + row[TIES_END] - row[FIRST_TIE]
    if people >= len(world.people) or ties >= len(world.ties):
        return False
    for member in range(row[FIRST_MEMBER], row[MEMBERS_END]):
        copy = case if member == original else new_stranger(rates, world, lineage, clusters.people[member, GROUP])
        clusters.people[member, COPY] = copy
        lineage[copy, IN_CLUSTER] = 1
    for tie in range(row[FIRST_TIE], row[TIES_END]):
        u = clusters.people[clusters.ties[tie, U], COPY]
        v = clusters.people[clusters.ties[tie, V], COPY]
        link(rates, world, u, v, clusters.ties[tie, LAYER])
    return True
