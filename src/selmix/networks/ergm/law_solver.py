"""Every group's law of degrees, before and after its size is rounded, with one notice for each kind of change."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.networks.ergm.degree_law import DegreeLaw, with_mean
from selmix.networks.ergm.degree_targets import DegreeTargets
from selmix.networks.ergm.degree_terms import DegreeTerm
from selmix.networks.ergm.group_law import WantedDegrees, group_law
from selmix.networks.ergm.pooled_laws import EVERYBODY_IN_WORDS, PooledGroups, pooled_laws

_NOTICED_CHANGE = 5e-5


@dataclass(frozen=True, eq=False)
class LawSolver:
    groups: Labels
    wanted: DegreeTargets
    most: Ints
    """By group, the partners that are possible."""

    @property
    def shared_terms(self) -> tuple[DegreeTerm, ...]:
        """The terms whose one coefficient serves several degrees or groups."""
        pooled = self.wanted.pooled
        terms = [DegreeTerm(None, degree) for degree in pooled.shares]
        terms += [DegreeTerm(None, degree, or_more=True) for degree in pooled.tails]
        for g, own in enumerate(self.wanted.by_group):
            terms += [DegreeTerm(g, degree, or_more=True) for degree in own.tails]
        return tuple(terms)

    def laws(self, sizes: Floats, stubs: Floats) -> list[DegreeLaw]:
        if self.wanted.pooled.has_shares:
            laws = self._pooled(sizes, stubs)
        else:
            means = ratio(stubs, sizes).tolist()
            laws = [
                group_law(quoted(name), own, mean, most)
                for name, own, mean, most in zip(self.groups, self.wanted.by_group, means, self.most, strict=True)
            ]
        self._notice_caps(laws)
        return laws

    def after_rounding(self, laws: list[DegreeLaw], sizes: Floats, stubs: Floats) -> list[DegreeLaw]:
        """The laws that have the means of whole people."""
        if self.wanted.pooled.has_shares:
            moved = self._pooled(sizes, stubs)
            change = _pooled_change(self.wanted.pooled, moved, sizes)
            if change > _NOTICED_CHANGE:
                notice(f"The degree shares were moved by up to {change:.2g}, to agree with the mean after rounding.")
            return moved
        means = ratio(stubs, sizes).tolist()
        moved = [
            _at_mean(quoted(name), self.wanted.by_group[g], laws[g], means[g], self.most[g])
            for g, name in enumerate(self.groups)
        ]
        changes = np.array([_change(before, after) for before, after in zip(laws, moved, strict=True)])
        changed = np.array(self.groups)[changes > _NOTICED_CHANGE]
        if len(changed):
            notice(
                f"The degree shares of {listed(changed)} were moved by up to {changes.max():.2g}, to agree with "
                f"{'its mean' if len(changed) == 1 else 'their means'} after rounding."
            )
        return moved

    def _pooled(self, sizes: Floats, stubs: Floats) -> list[DegreeLaw]:
        wanted = self.wanted.pooled
        mean = stubs.sum() / sizes.sum()
        most = int(self.most.max())
        overall = _at_mean(EVERYBODY_IN_WORDS, wanted, group_law(EVERYBODY_IN_WORDS, wanted, mean, most), mean, most)
        caps = np.array([own.cap for own in self.wanted.by_group])
        return pooled_laws(wanted, overall, PooledGroups(self.groups, sizes, ratio(stubs, sizes), caps, self.most))

    def _notice_caps(self, laws: list[DegreeLaw]) -> None:
        """Of those that the user did not ask for, and of those that they asked for in vain."""
        by_cap: dict[int, list[str]] = {}
        unreached = []
        for name, law, own, most in zip(self.groups, laws, self.wanted.by_group, self.most, strict=True):
            highest = len(law.shares) - 1
            if law.capped and law.mean and highest < own.cap:
                by_cap.setdefault(highest, []).append(name)
            elif not law.capped and own.cap < most:
                unreached.append(name)
        for cap, names in sorted(by_cap.items()):
            whose = "its degree is" if len(names) == 1 else "their degrees are"
            notice(f"The targets of {listed(names)} leave no room for higher degrees, so {whose} capped at {cap}.")
        if unreached:
            notice(f"Nobody in {listed(unreached)} could come near max_degree, so it is not made a cap there.")


def _at_mean(who: str, wanted: WantedDegrees, law: DegreeLaw, mean: float, most: int) -> DegreeLaw:
    """The degrees without a target take up the change in the mean if they can. Otherwise every share moves a little."""
    if abs(law.mean - mean) <= 1e-12 * mean:
        return law
    if not law.targeted.all():
        with suppress(SelmixError):
            respread = group_law(who, wanted, mean, most)
            if not respread.targeted.all():
                return respread
    moved = with_mean(law, mean)
    if moved is None:
        raise SelmixError(
            f"In whole people, the mean degree of {who} comes to {mean:.4g}, which its degrees cannot have. "
            "Use more people."
        )
    return moved


def _change(before: DegreeLaw, after: DegreeLaw) -> float:
    """The most that a share with a target has moved."""
    degrees = np.flatnonzero(before.targeted[: len(after.shares)])
    return float(np.abs(after.shares[degrees] - before.shares[degrees]).max(initial=0))


def _pooled_change(wanted: WantedDegrees, laws: list[DegreeLaw], sizes: Floats) -> float:
    everybody = np.zeros(max(wanted.highest_named + 1, *(len(law.shares) for law in laws)))
    for law, size in zip(laws, sizes, strict=True):
        everybody[: len(law.shares)] += law.shares * size / sizes.sum()
    changes = [everybody[degree] - share for degree, share in wanted.shares.items()]
    changes += [everybody[degree:].sum() - share for degree, share in wanted.tails.items()]
    return float(np.abs(changes).max())
