"""The test of whether selection changed, over many simulated pairs of years. Activity changes in all of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import selmix as sx
from tests.support import matrix, quietly

LEVEL = 0.05
STEPS = abs(np.subtract.outer(range(4), range(4)))
ACTIVITY = [np.outer([1, 3, 2, 1], [1, 2, 2, 1]), np.outer([2, 2, 1, 1], [1, 1, 2, 3])]


def means(own, strength=1.0):
    """Two years of about 600 ties. In the second, the diagonal gains `own` and the whole pattern is scaled."""
    pattern = 0.8 * (STEPS == 0) - 0.3 * STEPS
    return [15 * ACTIVITY[0] * np.exp(pattern), 15 * ACTIVITY[1] * np.exp(strength * pattern + own * (STEPS == 0))]


def check(name, p_values, expected):
    """The share of rejections must lie within three standard errors of what theory gives."""
    found = np.mean(np.array(p_values) < LEVEL)
    print(f"\n{name}: rejected in {found:.1%} of {len(p_values)}; theory gives {expected:.1%}")
    assert abs(found - expected) < 3 * np.sqrt(expected * (1 - expected) / len(p_values))


def change(tables, terms, options):
    return sx.loglinear({year: matrix(counts) for year, counts in enumerate(tables)}, terms, **options).change


@pytest.mark.parametrize(
    ("terms", "options", "truth", "runs"),
    [
        ("uniform + distance", {"varying": "uniform"}, means(0), 500),
        ("uniform + distance", {"varying": "uniform"}, means(0.35), 200),
        ("unidiff", {"starts": 1}, means(0), 200),
        ("unidiff", {"starts": 1}, means(0, strength=1.35), 80),
    ],
    ids=["size", "power", "size of unidiff", "power of unidiff"],
)
def test_counts(terms, options, truth, runs, request):
    rng = np.random.default_rng(1)
    with quietly():
        # G² of the expected counts is the noncentrality of the test.
        shift, df, _ = change(truth, terms, options)
        p_values = [change(rng.poisson(truth), terms, options)["p"] for _ in range(runs)]
    check(request.node.callspec.id, p_values, stats.ncx2.sf(stats.chi2.isf(LEVEL, df), df, max(shift, 1e-9)))


def test_two_settings_in_one_survey():
    """People differ in how much they keep to their own group, alike in both settings, so the layers are dependent."""
    rng = np.random.default_rng(1)
    people = 300
    p_values = []
    for _ in range(200):
        own = rng.integers(0, 3, people)
        liking = rng.beta(0.3, 0.6, people)
        who = np.repeat(np.arange(people), rng.poisson(10, people))
        theirs = np.where(rng.random(len(who)) < liking[who], own[who], rng.integers(0, 3, len(who)))
        partners = pd.DataFrame({"part_id": who, "g": theirs, "place": rng.choice(["home", "work"], len(who))})
        with quietly():
            respondents = pd.DataFrame({"part_id": range(people), "g": own})
            survey = sx.read_survey(respondents, partners, attributes={"g": ("g", "g")})
            layers = sx.contact_matrices(survey, "place", by=["g"])
            p_values.append(sx.loglinear(layers, "uniform", varying="uniform").change["p"])
    check("size in a survey", p_values, LEVEL)
