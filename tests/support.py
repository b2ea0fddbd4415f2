"""Small builders that many tests share."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import selmix as sx

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SHIPPED = ROOT / "src" / "selmix" / "study" / "shipped"
IMPORT_PATH = os.pathsep.join([str(ROOT / "src"), str(ROOT)])
"""The PYTHONPATH with which a child process imports this checkout and its tests, whatever is installed."""

cut_short = pytest.mark.filterwarnings("ignore:.*neither ended nor settled")
"""For a test that stops its epidemic early on purpose."""


def reference(name):
    """A data set that may not be shipped, from beside the checkout."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} has its own terms and is not shipped; put it in ../shared/data to run this")
    return path


def table(values, rows=None, columns=None):
    rows = list(rows or "abcdefghijklmnop"[: len(values)])
    return pd.DataFrame(values, index=rows, columns=list(columns or rows))


def matrix(values, sizes=None, rows=None, **options):
    totals = table(values, rows)
    return sx.MixingMatrix(totals, None if sizes is None else pd.Series(sizes, index=totals.index), **options)


@contextmanager
def quietly():
    """For notices that are not what a test is about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sx.SelmixWarning)
        yield


@contextmanager
def noticing(*texts):
    """Each text must be in some notice; other notices are let through."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sx.SelmixWarning)
        yield
    messages = [str(each.message) for each in caught]
    for text in texts:
        assert any(text in message for message in messages), f"{text!r} is not in {messages}"


@contextmanager
def refusing(*texts):
    """The block must raise a SelmixError whose message holds every text."""
    with pytest.raises(sx.SelmixError) as caught:
        yield
    for text in texts:
        assert text in str(caught.value)
