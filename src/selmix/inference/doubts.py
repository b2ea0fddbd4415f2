"""Notices of parameters that the data do not settle."""

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.errors import listed, notice, quoted
from selmix.inference.problem import Solution
from selmix.inference.space import Space


def correlation(covariance: Floats) -> Floats:
    errors = np.sqrt(covariance.diagonal() + 1e-30)
    return np.where(np.eye(len(errors)), 1.0, np.clip(covariance / np.outer(errors, errors), -1, 1))


def notice_doubts(space: Space, solution: Solution) -> None:
    (low, high), estimate, names = solution.interval, solution.estimate, np.array(space.names)
    width, (least, most) = high - low, space.values(solution.interval)
    cut = np.minimum(low, 1 - high) <= 0.05 * width
    loose = (cut & (width > 0.1)) | (width > 0.5) | ((most > 3 * least) & (least > 0))
    # The share of each parameter's variance that would go if the others were known.
    related = correlation(solution.nearby)
    shared = 1 - 1 / np.linalg.inv(related + 1e-9 * np.eye(len(related))).diagonal()
    tangled = loose & (shared > 0.8)
    if tangled.any():
        partners = np.abs(related - np.eye(len(related)))[tangled].argmax(axis=1)
        tangled[partners] = True
        notice(
            f"The data cannot separate {listed(names[tangled], 20)}: a change in one is made up for by the others. "
            "Use them only together, as in draws; or fix one, or add data of another kind."
        )
    for k, name in enumerate(space.names):
        bound = f"lower bound of {space.low[k]:g}" if low[k] < 1 - high[k] else f"upper bound of {space.high[k]:g}"
        if width[k] > 0.85 and not tangled[k]:
            notice(f"The data say little about {quoted(name)}: its interval is set by its bounds. Fix it, or add data.")
        elif width[k] <= 0.85 and min(estimate[k], 1 - estimate[k]) <= 0.01 * width[k] + 1e-5:
            notice(f"{quoted(name)} sits on its {bound}, and the other estimates rest on that. Widen it, if it can be.")
        elif cut[k] and not tangled[k]:
            notice(f"The interval of {quoted(name)} is cut short by its {bound}. Widen that, if it can be.")
