"""The arguments of `Network`, checked and turned into arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.core.labels import Labels, label
from selmix.networks.ids import Ids, ids_from_values


class Membership(NamedTuple):
    codes: Ints
    """Each person's group, as a position in `labels`."""
    labels: Labels


def given_ids(groups: object) -> Ids | None:
    """A Series's index of whole numbers, without a name, is only the row numbers of the table that it came from."""
    if isinstance(groups, Mapping):
        return ids_from_values(list(groups))
    if isinstance(groups, pd.Series) and (groups.index.name is not None or groups.index.dtype.kind not in "iu"):
        return ids_from_values(groups.index.tolist())
    return None


def as_positions(edges: Any, ids: Ids, by_id: bool) -> ArrayLike:
    """Unless they are known to be `by_id`, whole numbers are positions already."""
    if not by_id and np.asarray(edges).dtype.kind in "iu":
        if ids.dtype.kind == "i" and (ids != np.arange(len(ids))).any():
            notice("The numbers in edges are taken as positions in groups. If they are ids, pass groups.to_dict().")
        return edges
    known = {person: position for position, person in enumerate(ids.tolist())}
    ties = edges.to_numpy(dtype=object) if isinstance(edges, pd.DataFrame) else edges
    try:
        return np.array([(known[u], known[v]) for u, v in ties], dtype=np.int64)
    except KeyError as error:
        raise SelmixError(
            f"edges names {quoted(error.args[0])}, who is not in groups. Add them there, or remove the tie."
        ) from None
    except (TypeError, ValueError):
        raise SelmixError("edges needs two ids for each tie. Give a list of pairs, or two columns.") from None


def group_values(groups: Any) -> pd.Series:
    """Each person's group, as it was given."""
    if isinstance(groups, Mapping):
        groups = groups.values()
    values = pd.Series(groups if isinstance(groups, pd.Series | pd.Categorical | np.ndarray) else list(groups))
    if values.empty or values.isna().any():
        raise SelmixError("Every person needs a group, and there must be at least one person.")
    return values


def membership(values: pd.Series) -> Membership:
    """The groups are in the order of a categorical's own, or else of their first members."""
    if values.dtype == "category":
        codes = values.cat.codes
        levels = values.cat.categories
    else:
        codes, levels = pd.factorize(values)
    return Membership(np.array(codes, dtype=np.int32), tuple(map(label, levels)))


def simple_edges(edges: ArrayLike, people: int) -> Ints:
    """Pairs of positions, the lower first. Loops and double ties are refused."""
    ties = np.asarray(edges) if np.size(edges) else np.zeros((0, 2), dtype=int)
    if ties.ndim != 2 or ties.shape[1] != 2 or ties.dtype.kind not in "iu":
        raise SelmixError(
            "edges needs two columns of whole numbers: positions in groups. For ids, give groups as a dict by id, or "
            "use read_network."
        )
    ties = np.sort(ties, axis=1)
    lower, higher = ties.T
    keys = lower.astype(np.int64) * people + higher.astype(np.int64)
    faults = {
        f"names a position outside 0 to {people - 1}": (lower < 0) | (higher >= people),
        "joins a person to themselves": lower == higher,
        "repeats an earlier one": pd.Index(keys).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise SelmixError(
                f"The tie at position {rows.argmax()} {fault} ({counted(rows.sum(), 'tie')} like it). Remove it."
            )
    return np.ascontiguousarray(ties, dtype=np.int32)
