import numpy as np
from scipy import stats

import selmix as sx
from tests.networks.support import one_group
from tests.support import refusing


def test_independent_ties_give_a_poisson_count():
    """Those open at the start, those that form, and the one-off contacts."""
    layers = {
        "ties": sx.Layer(one_group(20_000, 0.6, kind="ties"), sx.Period.gamma(8, 12)),
        "once": sx.Layer(one_group(20_000, 0.05, kind="contacts"), 0),
    }
    counts = sx.partnerships(layers).simulate(20, seed=1).partner_counts(5, 17)["partners"]
    law = stats.poisson(0.6 + 12 * 0.6 / 8 + 12 * 0.05)
    expected = np.r_[law.pmf(range(7)), law.sf(6)]
    assert np.abs(np.bincount(counts.clip(upper=7)) / 20_000 - expected).max() < 4 * (0.5 / 20_000) ** 0.5


def test_a_partner_counts_once_and_only_those_present_have_a_row():
    layers = {"a": sx.Layer(one_group(12, 1, kind="ties"), 0.5), "b": sx.Layer(one_group(12, 1, kind="contacts"), 0)}
    history = sx.partnerships(layers, demography=sx.Demography("steady", 0.1)).simulate(10, seed=1)
    spells = history.spells.query("start <= 8 and not end <= 4")
    counts = history.partner_counts(4, 8)
    assert counts.index.tolist() == history.at(8).people.tolist()
    for person, found in counts["partners"].items():
        assert found == len({*spells.query(f"u == {person}")["v"], *spells.query(f"v == {person}")["u"]})
    with refusing("after its end"):
        history.partner_counts(8, 4)
