"""A covariance that is worked out only if somebody uses it."""

from collections.abc import Callable
from functools import cache
from typing import Any

from selmix.core.covariance import Covariance


class _Deferred(Covariance):
    """Every attribute is the real one's, its class too. So a copy or a pickle is an ordinary covariance."""

    def __getattribute__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "work")(), name)


def deferred(work: Callable[[], Covariance]) -> Covariance:
    stand_in = object.__new__(_Deferred)
    object.__setattr__(stand_in, "work", cache(work))
    return stand_in
