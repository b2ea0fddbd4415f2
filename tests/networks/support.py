"""Slow, plain twins of the network code, and the models that tests share."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd

import selmix as sx
from tests.support import SHIPPED, quietly, table

FILES = [SHIPPED / "addhealth" / f"{name}.csv" for name in ("degrees", "partners", "sizes")]
DEGREE_ONE = pd.DataFrame([[0.49, 0.53, 0.63, 0.66]], [1], ["male:black", "male:white", "female:black", "female:white"])


def printed_totals():
    totals = table([[806841.8, 197152.4], [47595.7, 3594920.0]], ["black", "white"])
    return sx.MixingMatrix(totals, pd.read_csv(FILES[2], index_col=0)["size"], ("male", "female"), "ties")


def one_group(people, mean, kind=None):
    return sx.MixingMatrix.from_rates(table([[mean]]), {"a": people}, kind=kind)


def many_groups(groups, people, mean, within):
    """Equal groups, with this share of each one's ties kept within it and the rest spread over everybody."""
    names = [f"g{g}" for g in range(groups)]
    totals = people / groups * mean * ((1 - within) / groups + within * np.eye(groups))
    return sx.MixingMatrix(pd.DataFrame(totals, names, names), dict.fromkeys(names, people // groups), kind="ties")


def shares(**by_group):
    return pd.DataFrame(by_group)


def counts_of(edges, groups):
    """A network's statistics, straight from their definitions."""
    partners = [set() for _ in groups]
    for u, v in edges:
        partners[u].add(v)
        partners[v].add(u)
    found = Counter(f"mixing[{groups[min(tie)]}, {groups[max(tie)]}]" for tie in edges)
    found.update(f"degree[{group}, {len(own)}]" for group, own in zip(groups, partners, strict=True))
    path_ends = []
    for b, own in enumerate(partners):
        for a, c in itertools.permutations(own, 2):
            path_ends += [(a, d) for d in partners[c] - {a, b}]
    # A path is found from both its ends, and a cycle from each of its four people in both directions.
    found["three_paths"] = len(path_ends) // 2
    found["four_cycles"] = sum(a in partners[d] for a, d in path_ends) // 8
    return found


def possible_pairs(model):
    groups = np.repeat(model.sizes.index, model.sizes).tolist()
    pairs = itertools.combinations(range(len(groups)), 2)
    return groups, [(u, v) for u, v in pairs if f"mixing[{groups[u]}, {groups[v]}]" in model.targets]


def enumerated(model):
    """Every possible network, its statistics, and its chance under the model's coefficients."""
    groups, pairs = possible_pairs(model)
    theta = model.coefficients["estimate"].to_dict()
    for name, cap in model.caps.items():
        theta |= {f"degree[{name}, {k}]": -np.inf for k in range(len(groups)) if k > cap}
    graphs = [tuple(itertools.compress(pairs, kept)) for kept in itertools.product((0, 1), repeat=len(pairs))]
    counts = [_with_concurrency(counts_of(graph, groups), groups) for graph in graphs]
    weights = np.exp([_log_weight(theta, each) for each in counts])
    return graphs, pd.DataFrame(counts).fillna(0), weights / weights.sum()


def _with_concurrency(counts, groups):
    for group in set(groups):
        concurrent = groups.count(group) - counts[f"degree[{group}, 0]"] - counts[f"degree[{group}, 1]"]
        counts[f"degree[{group}, 2+]"] = concurrent
        counts["degree[2+]"] += concurrent
    return counts


def _log_weight(theta, counts):
    return sum(theta.get(name, 0) * count for name, count in counts.items() if count)


def plain_metropolis(model, samples, interval, rng):
    """Propose a random pair and toggle it, with no tricks."""
    burn_in = 20
    groups, pairs = possible_pairs(model)
    theta = model.coefficients["estimate"].to_dict()
    nu = [theta[f"mixing[{groups[u]}, {groups[v]}]"] for u, v in pairs]
    delta = [[theta.get(f"degree[{group}, {k}]", 0) for k in range(len(groups) + 1)] for group in groups]
    tied = [False] * len(pairs)
    degree = [0] * len(groups)
    rows = []
    for _ in range(burn_in + samples):
        proposals = rng.integers(len(pairs), size=interval).tolist()
        uniforms = rng.random(interval).tolist()
        for pair, uniform in zip(proposals, uniforms, strict=True):
            u, v = pairs[pair]
            sign = -1 if tied[pair] else 1
            gain = (
                sign * nu[pair]
                + delta[u][degree[u] + sign]
                - delta[u][degree[u]]
                + delta[v][degree[v] + sign]
                - delta[v][degree[v]]
            )
            if gain > 0 or uniform < math.exp(gain):
                tied[pair] = not tied[pair]
                degree[u] += sign
                degree[v] += sign
        rows.append(counts_of(list(itertools.compress(pairs, tied)), groups))
    return pd.DataFrame(rows[burn_in:]).fillna(0)


def assert_centred(model, draws, limit=4.0):
    targets = model.targets
    errors = np.maximum(draws[targets.index].std(), 1e-9) / np.sqrt(len(draws))
    gaps = (draws[targets.index].mean() - targets).abs() / errors
    assert gaps.max() < limit, gaps.sort_values().tail(3)


def monogamous(people, partnered):
    with quietly():
        return sx.network_model(one_group(people, partnered), shares(a=[1 - partnered, partnered]))
