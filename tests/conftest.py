import functools
import pickle
import re
import shutil
import tempfile
from pathlib import Path

import hypothesis
import matplotlib
import pytest
from filelock import FileLock

import selmix as sx
from tests.support import SHIPPED, quietly

matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def amen():
    return sx.read_matrix(SHIPPED / "amen" / "partnerships.csv", sides=("male", "female"))


@pytest.fixture
def marriages():
    return sx.read_matrix(SHIPPED / "marriages" / "couples.csv", sides=("wife", "husband"))


@pytest.fixture
def laip():
    return sx.read_matrix(SHIPPED / "laip" / "partnerships.csv", sizes=SHIPPED / "laip" / "sizes.csv")


@pytest.fixture
def addhealth():
    """Both sides' reports. The respondents are the column sums of table 2 in Admiraal and Handcock."""
    respondents = {"male:black": 820, "male:white": 4260, "female:black": 954, "female:white": 4538}
    folder = SHIPPED / "addhealth"
    return sx.read_matrix(
        folder / "partners.csv", folder / "sizes.csv", kind="ties", attributes=["sex", "race"], respondents=respondents
    )


@pytest.fixture(scope="session")
def shipped(tmp_path_factory, worker_id):
    """The results of a shipped study, run once for all of pytest's workers.

    Only amen keeps all its replicates. verification/test_shipped_studies.py runs the others in full.
    """
    own = tmp_path_factory.getbasetemp()
    common = own if worker_id == "master" else own.parent

    @functools.cache
    def run(name):
        folder = common / f"shipped-{name}"
        kept = folder / "results.pickle"
        with FileLock(f"{folder}.lock"):
            if not kept.exists():
                study = shutil.copytree(SHIPPED / name, folder, dirs_exist_ok=True) / "study.toml"
                if name != "amen":
                    text = re.sub(r"replicates = \d+", "replicates = 20", study.read_text(encoding="utf-8"))
                    study.write_text(text, encoding="utf-8")
                with quietly():
                    kept.write_bytes(pickle.dumps(sx.run_study(study, workers=1)))
        return pickle.loads(kept.read_bytes())

    return run


@pytest.fixture
def edited(tmp_path):
    """A copy of a shipped study without its slow sections, with each (old, new) replaced and `more` added."""

    def edit(name, *changes, more=""):
        path = Path(tempfile.mkdtemp(dir=tmp_path), "study.toml")
        shutil.copytree(SHIPPED / name, path.parent, dirs_exist_ok=True)
        slow = r"\[+(network|partnerships|scenarios|uncertainty)\b.*?(\n\n|\Z)"
        text = re.sub(slow, "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(f"{text}\n{more}", encoding="utf-8")
        return path

    return edit
