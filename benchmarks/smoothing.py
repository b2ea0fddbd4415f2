"""How well each estimate predicts the contacts of respondents it has not seen: POLYMOD, United Kingdom.

Five folds of respondents. The smoothness is chosen afresh inside each. The score is the Poisson deviance of the
held-out contacts, summed by the respondent's single year and the partner's five-year band, or by bands on both
sides, which is the raw matrix's own ground. Lower is better.
"""

import warnings

import numpy as np
import pandas as pd
from common import fastest, read_polymod, reference
from scipy import special

import selmix as sx

YEARS = range(76)
BANDS = range(0, 76, 5)
IN_BAND = np.equal.outer(np.array(YEARS) // 5, range(len(BANDS)))


def predictions(survey, sizes):
    """Contacts in each band, for one person of each single year."""
    raw = sx.contact_matrix(survey, bands={"age": BANDS}, sizes=sizes)
    smooth = sx.smooth_matrix(survey, sizes, ages=YEARS).matrix
    return {
        "raw five-year bands": IN_BAND @ raw.per_person.to_numpy(),
        "balanced five-year bands": IN_BAND @ sx.balance(raw).per_person.to_numpy(),
        "smooth": smooth.per_person.to_numpy() @ IN_BAND,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    people = pd.read_csv(reference("polymod/participants.csv"))
    sizes = reference("polymod/population_united_kingdom_2005.csv")
    people["fold"] = np.random.default_rng(1).permutation(len(people)) % 5
    survey = read_polymod(people, reference("polymod/contacts.csv")).where(country="United Kingdom")
    scores = []
    for fold in range(5):
        held = sx.contact_matrix(survey.where(fold=fold), bands={"age": YEARS}, missing="drop_contact")
        counts = held.totals.fillna(0).to_numpy() @ IN_BAND
        for name, rates in predictions(survey.where(fold=set(range(5)) - {fold}), sizes).items():
            # A raw cell may be empty, and would score infinity. Every estimate gets the same small floor.
            means = np.maximum(rates, 0.01) * held.respondents.to_numpy()[:, None]
            pairs = {"years by bands": (counts, means), "bands by bands": (IN_BAND.T @ counts, IN_BAND.T @ means)}
            scores.append({"estimate": name} | {key: 2 * special.kl_div(*pair).sum() for key, pair in pairs.items()})
    print(__doc__, pd.DataFrame(scores).groupby("estimate", sort=False).sum().round().to_string(), sep="\n")
    print(
        "One smooth, with its cross-validation: "
        f"{fastest(lambda: sx.smooth_matrix(survey, sizes, ages=YEARS), 1):.1f} s"
    )
