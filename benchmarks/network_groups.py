"""Fitting and drawing networks with many groups or many partners, and sharing draws between two workers."""

import time
import warnings

import numpy as np
import pandas as pd
from common import fastest, read_polymod, reference

import selmix as sx

PEOPLE = 1_000_000
MEAN_DEGREE = 0.8
DEGREES = {0: 0.35, 1: 0.53}


def assortative(groups, within):
    """Unequal groups, which keep this share of their ties within and spread the rest over everybody."""
    names = [f"group {g}" for g in range(groups)]
    shares = np.linspace(0.5, 1.5, groups) / groups
    sizes = np.rint(PEOPLE * shares)
    stubs = MEAN_DEGREE * sizes
    totals = (1 - within) * np.outer(stubs, stubs) / stubs.sum() + within * np.diag(stubs)
    return sx.MixingMatrix(pd.DataFrame(totals, names, names), pd.Series(sizes, names), kind="ties")


def check(model, network):
    """The network is simple, and each count is within reach of its target, allowing for how many there are."""
    sx.Network(network.edges, network.groups)
    targets = model.targets
    gaps = (network.statistics().reindex(targets.index, fill_value=0) - targets).abs()
    assert (gaps < 6 * np.sqrt(targets) + 6).all(), gaps.nlargest(3)
    ties = targets.filter(like="mixing").sum()
    assert abs(len(network.edges) - ties) < 5 * np.sqrt(ties)


def fit_and_draw(m, degrees, people=None):
    """The mean seconds over several seeds, since a draw may start again; the model; and one of its networks."""
    model = sx.network_model(m, degrees, people)
    network = model.draw(0)
    check(model, network)
    times = [fastest(lambda seed=seed: sx.network_model(m, degrees, people).draw(seed), 2) for seed in range(5)]
    return np.mean(times), model, network


def beside_shuffles():
    shuffle = fastest(lambda: np.random.default_rng(1).permutation(int(PEOPLE * MEAN_DEGREE)), 10)
    for groups, most in ((50, 10), (225, 30)):
        for within in (0.5, 0.0):
            m = assortative(groups, within)
            seconds, model, _ = fit_and_draw(m, pd.DataFrame(dict.fromkeys(m.groups, DEGREES)))
            print(
                f"{groups} groups, {within:.0%} of ties kept within, by {model.method}: {seconds:.3f} s, which is "
                f"{seconds / shuffle:.1f} shuffles of the tie ends (at most {most})"
            )


def two_workers():
    m = assortative(4, within=0.5)
    model = sx.network_model(m, pd.DataFrame(dict.fromkeys(m.groups, DEGREES)), people=100_000)
    # The second worker starts, and loads the compiled code, only once.
    model.simulate(300, seed=0, workers=2)
    seconds = {}
    draws = {}
    for workers in (1, 2):
        start = time.perf_counter()
        draws[workers] = model.simulate(600, seed=1, workers=workers)
        seconds[workers] = time.perf_counter() - start
    assert draws[1].equals(draws[2])
    print(
        f"600 draws of 100,000 people: {seconds[1]:.2f} s on one worker, and {seconds[1] / seconds[2]:.2f} times as "
        "fast on two, with the same numbers (at least 1.7)"
    )


def beside_igraph():
    """igraph is given the degrees that selmix drew. It ignores mixing, and leaves its loops and double ties in."""
    try:
        import igraph
    except ImportError:
        print("igraph is not installed, so that comparison is skipped.")
        return
    survey = read_polymod(reference("polymod/participants.csv"), reference("polymod/contacts.csv"))
    survey = survey.where(country="United Kingdom")
    bands = {"age": list(range(0, 80, 5))}
    reported = sx.contact_matrix(survey, bands=bands, sizes=reference("polymod/population_united_kingdom_2005.csv"))
    m = sx.balance(reported)
    m = sx.MixingMatrix(m.totals * 12 * m.sizes.sum() / m.totals.sum(axis=None), m.sizes, kind="ties")
    cases = {
        "the survey's degrees": sx.degrees(survey, "age", bands),
        "three degrees' shares": pd.DataFrame({name: {0: 0.01, 1: 0.02, 2: 0.03} for name in m.groups}),
    }
    for name, degrees in cases.items():
        seconds, model, network = fit_and_draw(m, degrees, people=100_000)
        sequence = network.degree.tolist()
        theirs = fastest(lambda sequence=sequence: igraph.Graph.Degree_Sequence(sequence, method="configuration"))
        assert igraph.Graph.Degree_Sequence(sequence, method="configuration").degree() == sequence
        print(
            f"POLYMOD's 16 groups, mean degree {network.degree.mean():.1f} and {name}, by {model.method}: "
            f"{seconds:.3f} s, which is {seconds / theirs:.2f} times igraph's {theirs:.3f} s (at most 3)"
        )


def main():
    print(__doc__)
    warnings.simplefilter("ignore", sx.SelmixWarning)
    beside_shuffles()
    two_workers()
    beside_igraph()


if __name__ == "__main__":
    main()
