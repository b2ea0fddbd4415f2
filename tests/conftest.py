import hypothesis
import matplotlib
import pytest

import selmix as sx
from tests.support import SHIPPED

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
