"""Networks at a few hundred people against a plain twin, and Admiraal and Handcock's experiment."""

import numpy as np
import pytest

import selmix as sx
from tests.networks.support import FILES, assert_centred, one_group, plain_metropolis, shares
from tests.support import matrix, quietly

TWINS = {
    "pairing, two sides": lambda: sx.network_model(sx.reconcile(*FILES), people=300, truncate=1),
    "pairing, mixed": lambda: sx.network_model(
        matrix([[90, 40], [40, 70]], [120, 80]), shares(a={1: 0.5}, b={0: 0.15})
    ),
    "repair": lambda: sx.network_model(one_group(200, 5), shares(a={5: 0.25})),
    "metropolis": lambda: sx.network_model(one_group(100, 5), shares(a={5: 0.25})),
}


@pytest.mark.parametrize("name", TWINS)
def test_draws_agree_with_a_plain_metropolis_chain(name):
    model = TWINS[name]()
    assert name.startswith(model.method)
    draws = model.simulate(3000, seed=1)
    twin = plain_metropolis(model, 600, 60_000, np.random.default_rng(1))
    common = [name for name in twin if name in draws and draws[name].mean() > 1]
    # The twin's samples follow one another, so its error comes from the means of batches.
    batches = twin[common].groupby(np.arange(len(twin)) // 10).mean()
    errors = np.sqrt(draws[common].var() / len(draws) + batches.var() / len(batches))
    gaps = (draws[common].mean() - twin[common].mean()) / errors
    spreads = draws[model.targets.index].std() / twin[model.targets.index].std()
    print(
        f"\n{name}: {len(common)} means within {gaps.abs().max():.1f} SE; sd ratios {spreads.min():.2f} to "
        f"{spreads.max():.2f}"
    )
    assert gaps.abs().max() < 4
    assert (np.abs(np.log(spreads)) < 4 * np.sqrt(1 / 600 + 1 / 3000)).all()


def test_the_papers_experiment_is_centred_on_its_targets():
    with quietly():
        model = sx.network_model(sx.reconcile(*FILES, "poisson"), people=1305, truncate={"male": 3, "female": 2})
    draws = model.simulate(10_000, seed=1)
    gaps = ((draws.mean() - model.targets) / draws.std()).abs()
    print(
        f"\n10,000 draws: every mean within {gaps.max():.3f} sd of its target; "
        f"{draws['three_paths'].mean() / 1.305:.1f} three-paths per 1,000"
    )
    assert_centred(model, draws)


@pytest.mark.parametrize("targets", [{"three_paths": 30}, {"three_paths": 60}, {"three_paths": 60, "four_cycles": 2}])
def test_extra_targets_are_met(targets):
    with quietly():
        model = sx.network_model(sx.reconcile(*FILES, "poisson"), people=1305, targets=targets)
    draws = model.simulate(300, seed=1)
    print(f"\n{targets}: {model.remedy or 'plain'}, means {draws[list(targets)].mean().round(2).to_dict()}")
    assert_centred(model, draws)


def test_a_small_population_with_thirty_partners_each_is_centred():
    model = sx.network_model(one_group(300, 30), shares(a={30: 0.1}))
    assert_centred(model, model.simulate(300, seed=1))
