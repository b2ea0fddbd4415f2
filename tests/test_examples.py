"""Morris's two findings, and the package's top level."""

import runpy
import subprocess
import sys

import selmix as sx
from tests.support import ROOT


def test_a_small_bridge_does_not_carry_the_epidemic():
    peak_prevalence = runpy.run_path(ROOT / "examples" / "bridge.py")["peak_prevalence"]
    small, large = peak_prevalence(100), peak_prevalence(20_000)
    assert small["core"] > 0.5
    assert small["general"] < 0.001 < 0.02 < large["general"]


def test_movement_carries_it_at_two_partners_a_year():
    example = runpy.run_path(ROOT / "examples" / "movement.py")
    fixed, ageing = (example["peak_prevalence"](example[name]) for name in ("FIXED", "AGEING"))
    assert example["CONTACTS"].per_person.sum(axis=1).max() == 2
    assert fixed["35-49"] == 0
    assert ageing["35-49"] > 0.05


def test_every_public_name_exists():
    assert all(getattr(sx, name).__name__ == name for name in sx.__all__)


def test_no_public_name_imports_numba():
    code = "import sys, selmix; [getattr(selmix, name) for name in selmix.__all__]; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_help_imports_no_numerical_library():
    code = "import sys, selmix.cli; selmix.cli.main(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
