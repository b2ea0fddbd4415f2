"""An epidemic among activity classes, told by the survey's own groups. The classes are not real kinds of people."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from selmix.core.arrays import Flags, Floats
from selmix.core.labels import distinct
from selmix.epidemics.outbreak import Outbreak, ensemble_of
from selmix.epidemics.trajectory import Trajectory, prevalences


def pooled(outbreak: Outbreak, pools: Mapping[str, str]) -> Outbreak:
    """With each group counted in its pool. A pool's peak is its highest prevalence at the recorded times.

    An outbreak among other groups than those of `pools` stays as it is.
    """
    ensemble = ensemble_of(outbreak)
    if pools.keys() != set(ensemble.groups):
        return outbreak
    names = distinct(pools[group] for group in ensemble.groups)
    members = np.array([[pools[group] == name for group in ensemble.groups] for name in names], dtype=float)
    runs = [_with_peaks(_summed(run, members), ensemble.infected, ensemble.times) for run in ensemble.runs]
    marked_runs = [
        _summed(marked, members)._replace(peaks=run.peaks, peak_times=run.peak_times)
        for marked, run in zip(ensemble.marked_runs, runs, strict=True)
    ]
    return Outbreak(replace(ensemble, groups=names, runs=runs, marked_runs=marked_runs))


def _summed(run: Trajectory, members: Floats) -> Trajectory:
    """`members` is pool by group. The peaks are left as they are."""
    with_outside = linalg.block_diag(members, 1)
    return run._replace(
        counts=members @ run.counts,
        infections=run.infections @ members.T,
        deaths=run.deaths @ members.T,
        total_infections=members @ run.total_infections,
        sources=with_outside @ run.sources @ members.T,
        start=members @ run.start,
        entries=members @ run.entries,
        vaccinations=run.vaccinations @ members.T,
        transmissions=None if run.transmissions is None else members @ run.transmissions,
    )


def _with_peaks(run: Trajectory, infected: Flags, times: Floats) -> Trajectory:
    """Everybody's peak stays, since it is the highest at any moment."""
    by_pool = prevalences(run.counts, infected, run.start.sum(axis=1))[:, :-1]
    return run._replace(
        peaks=np.r_[by_pool.max(axis=0), run.peaks[-1]],
        peak_times=np.r_[times[by_pool.argmax(axis=0)], run.peak_times[-1]],
    )
