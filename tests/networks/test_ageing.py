import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import selmix as sx
from tests.networks.support import one_group
from tests.support import noticing, quietly, refusing, table

BANDS = ["15-24", "25-34", "35-44", "45-54", "55-64"]


def ties(sizes, mean=0.45):
    return sx.assume("preferred", dict(zip(BANDS, sizes, strict=True)), mean, h=0.4, kind="ties")


def test_everybody_spends_exactly_a_bands_width_in_it():
    ageing = sx.Demography.ageing(BANDS[::-1], year=12, entry="steady", exact=True)
    stays = sx.partnerships(ties([1000] * 5), 6, demography=ageing).simulate(400, seed=1).people
    whole = stays.query("start > 0").dropna()
    assert len(whole) > 10_000
    assert np.allclose(whole["end"] - whole["start"], 120)
    codes = stays["group"].cat.codes.groupby(stays["person"])
    assert (codes.diff().dropna() == 1).all()
    left = stays.drop_duplicates("person", keep="last").dropna()
    assert set(left["group"]) == {"55-64"}
    assert stats.kstest(stays.query("start == 0")["end"], "uniform", args=(0, 120)).pvalue > 0.001


def test_a_stationary_pyramid_keeps_its_sizes_under_exact_ageing():
    """With deaths at the rate μ, a stationary population falls off as exp(−μ × age), and so does each band."""
    sizes = np.round(6000 * np.exp(-0.03 * 10 * np.arange(5)))
    with quietly():
        ageing = sx.Demography.ageing(BANDS, entry="steady", exit=0.03, exact=True)
        history = sx.partnerships(ties(sizes), 0.5, demography=ageing).simulate(25, seed=1)
    for time in (4, 25):
        found = pd.Series(history.at(time).groups).value_counts()[BANDS]
        assert (np.abs(found - sizes) < 4 * np.sqrt(sizes)).all()


@pytest.mark.parametrize("duration", [200.0, sx.Period.weibull(150, 220)], ids=["exponential", "weibull"])
def test_long_ties_meet_their_targets_under_exact_ageing(duration):
    ageing = sx.Demography.ageing(BANDS, year=52, entry="steady", exact=True)
    # Couples pass through the cells beside the diagonal as they age, so those need enough ties to hold them.
    gaps_in_age = np.abs(np.subtract.outer(range(5), range(5)))
    near_in_age = sx.MixingMatrix.from_rates(
        table(0.2 * 0.5**gaps_in_age, BANDS), dict.fromkeys(BANDS, 8000), kind="ties"
    )
    history = sx.partnerships(near_in_age, duration, demography=ageing).simulate(52 * 50, seed=1, spells=False)
    gaps = history.diagnostics["gap"]
    assert abs(gaps["ties"]) < 0.015
    assert gaps.filter(like="mixing").abs().max() < 0.06


@pytest.mark.parametrize("exact", [False, True])
def test_long_ties_and_a_real_pyramid_run_together(exact):
    """ARTnet's main partnerships last 272.5 weeks, which is longer than exits allow in the top band."""
    ageing = sx.Demography.ageing(BANDS, year=52, births=1 / (52 * 50), exact=exact)
    with noticing("'55-64' and '55-64' will last 260", "will exceed their target"):
        p = sx.partnerships(ties([4200, 4500, 4300, 4000, 4200]), 272.5, demography=ageing)
    gaps = p.simulate(52 * 40, seed=1, spells=False).diagnostics["gap"]
    # Ageing couples overfill the cells beside the diagonal, as the notice says. With exact ages nearly all of those in
    # the last one reach the top band together, and overfill that too.
    holding = BANDS[:-1] if exact else BANDS
    assert gaps[[f"mixing[{band}, {band}]" for band in holding]].abs().max() < 0.06


def test_the_first_ties_are_no_older_for_exact_ages():
    """A fixed length, cut short at the rate μ, has ages that are exponential up to that length."""
    ageing = sx.Demography.ageing(["20-24"], entry="steady", exact=True)
    couples = sx.assume("proportionate", {"20-24": 6000}, 0.8, kind="ties")
    spells = sx.partnerships(couples, sx.Period.fixed(2), demography=ageing).simulate(0.01, seed=1).spells
    both = 2 / 5
    ages = -spells.loc[spells["start"] <= 0, "start"]
    assert stats.kstest(ages, stats.truncexpon(-np.log(1 - 2 * both), scale=1 / both).cdf).pvalue > 0.001


def test_births_make_a_population_grow_exponentially():
    growing = sx.Demography(births=0.3, exit=0.1)
    history = sx.partnerships(one_group(5000, 0.6, kind="ties"), 1.0, demography=growing).simulate(8, seed=1)
    network = history.at(8)
    # A linear birth and death process has a relative variance of about (b + d) / (b − d) over its first size.
    assert len(network.groups) == approx(5000 * np.exp(1.6), rel=4 * (2 / 5000) ** 0.5)
    assert network.degree.mean() == approx(0.6, abs=0.025)


def test_the_newborn_join_the_lowest_band_by_its_starting_sizes():
    sizes = {"f:0-14": 1000, "m:0-14": 3000, "f:15+": 4000, "m:15+": 4000}
    contacts = sx.assume("proportionate", sizes, 0.1, kind="contacts")
    births = sx.Demography(births={"f:15+": 0.5})
    newborn = sx.partnerships(contacts, 0, demography=births).simulate(2, seed=1).people.query("start > 0")
    counts = newborn["group"].value_counts()[list(sizes)]
    assert counts.tolist() == approx([1000, 3000, 0, 0], abs=4 * 3000**0.5)
    assert not counts.iloc[2:].any()


def test_births_in_the_wrong_unit_are_refused_at_once():
    with refusing("births", "one unit of time"):
        sx.partnerships(one_group(500, 0.6, kind="ties"), 100, demography=sx.Demography(births=0.011)).simulate(36_500)
