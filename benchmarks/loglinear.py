"""Time to fit `differential + distance` with standard errors, beside statsmodels; and memory at 1,000 groups.

statsmodels is given its dense design ready made, and is timed on the fit alone. selmix is timed from the table.
Then `saturated` on 85 by 85, with its coefficients and their errors, beside the first release.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import fastest
from release import RELEASE, in_release

import selmix as sx

TERMS = "differential + distance"


def random_table(groups, level=20):
    rng = np.random.default_rng(1)
    steps = abs(np.subtract.outer(np.arange(groups), np.arange(groups)))
    activity = rng.uniform(0.5, 2, (2, groups))
    counts = rng.poisson(level * np.outer(*activity) * np.exp(1.5 * (steps == 0) - 4 * steps / groups))
    labels = [f"g{k}" for k in range(groups)]
    return pd.DataFrame(counts, index=labels, columns=labels)


def ours(table):
    return sx.loglinear(sx.MixingMatrix(table), TERMS).coefficients.to_numpy()


def dense_design(groups):
    i, j = (index.ravel() for index in np.indices((groups, groups)))
    unit = np.eye(groups)
    return np.column_stack([np.ones(len(i)), unit[i, 1:], unit[j, 1:], unit[i] * unit[j], abs(i - j)])


def beside_statsmodels(groups):
    import statsmodels.api as sm  # not at the top, where it would count towards selmix's memory

    table = random_table(groups)
    design = dense_design(groups)

    def theirs():
        fit = sm.GLM(table.to_numpy().ravel(), design, sm.families.Poisson()).fit()
        return np.c_[fit.params, fit.bse]

    gap = np.abs(ours(table) - theirs()).max()
    own = fastest(lambda: ours(table), 20)
    peer = fastest(theirs, 3)
    print(
        f"{groups:5} groups: selmix {own:.4f} s, statsmodels {peer:.2f} s, ratio {peer / own:.0f}; agree to {gap:.0e}"
    )


def saturated(level, repeats):
    """The least time, and the coefficients."""
    warnings.simplefilter("ignore", sx.SelmixWarning)
    sx.loglinear(sx.MixingMatrix(random_table(8, level=1)), "saturated")  # so that imports are not timed
    table = random_table(85, level)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        coefficients = sx.loglinear(sx.MixingMatrix(table), "saturated").coefficients
        times.append(time.perf_counter() - start)
    return min(times), coefficients.to_numpy().tolist()


def saturated_beside_release(level):
    own, coefficients = saturated(level, 10)
    peer, expected = in_release(saturated, level, 1)
    np.testing.assert_allclose(coefficients, expected, rtol=1e-8, atol=1e-8)
    empty = (random_table(85, level) == 0).to_numpy().mean()
    print(
        f"saturated, {empty:.0%} of cells empty: selmix {own:.3f} s, release {RELEASE} {peer:.1f} s, "
        f"ratio {peer / own:.0f}; agree to 1e-8"
    )


def alone(groups):
    table = random_table(groups)
    seconds = fastest(lambda: ours(table), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{groups:5} groups: selmix {seconds:.2f} s, peak memory of the whole process {peak:.0f} MiB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    if len(sys.argv) > 1:
        alone(int(sys.argv[1]))
    else:
        print(__doc__, flush=True)
        # Each in a process of its own, and before statsmodels has run: a child starts from its parent's peak.
        for groups in (300, 1000):
            subprocess.run([sys.executable, __file__, str(groups)], check=True)
        for groups in (36, 108):
            beside_statsmodels(groups)
        for level in (2000, 2):
            saturated_beside_release(level)
