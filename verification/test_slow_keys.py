"""The study keys whose effect takes too many simulations for tests/study/test_every_key_matters.py."""

import pytest

import selmix as sx
from tests.study import tiny
from tests.study.test_every_key_matters import WORKS_SLOWLY, same_numbers
from tests.support import quietly


@pytest.mark.parametrize("case", WORKS_SLOWLY, ids=lambda case: case.key)
def test_a_key_changes_the_numbers(tmp_path, case):
    tiny.write_files(tmp_path)
    found = []
    for study in (case.study, tiny.changed(case.study, {case.key: case.value})):
        (tmp_path / "study.toml").write_text(tiny.as_toml(study), encoding="utf-8")
        with quietly():
            found.append(sx.run_study(tmp_path, workers=1).model_dump(mode="json"))
    assert not same_numbers(*found)
