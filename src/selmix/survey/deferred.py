"""A covariance that is worked out only if somebody uses it."""

from collections.abc import Callable
from functools import cache
from typing import Any

from selmix.core.covariance import Covariance


class _DeferredCovariance(Covariance):
    """Every attribute is the real one's, its class too. So a copy or a pickle is an ordinary covariance."""

    def __getattribute__(self, name: str) -> Any:
        work = object.__getattribute__(self, "work")
        return getattr(work(), name)


def deferred(work: Callable[[], Covariance]) -> Covariance:
    """A stand-in for the result of `work`, which is called once, at the first use."""
    stand_in = object.__new__(_DeferredCovariance)
    object.__setattr__(stand_in, "work", cache(work))
    return stand_in
