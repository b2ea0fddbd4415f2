"""The cache of compiled kernels, tried on a copy of the package with two toy kernels, which compile in a second."""

import ast
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from selmix.core.compiled.cache import source_files
from tests.support import ROOT

SOURCE = ROOT / "src" / "selmix"
PART = """
from typing import NamedTuple
from selmix.core.compiled.decorators import inlined

class Tally(NamedTuple):
    count: int

@inlined
def counted(tally):
    return tally.count + 1
"""
WHOLE = """
from selmix.core.compiled.decorators import kernel
from selmix.networks.kernels.toy_part import counted

@kernel
def run(tally):
    return counted(tally)

@kernel
def twice(tally):
    return 2 * run(tally)
"""
PROGRAM = """
from selmix.epidemics.kernels.toy_whole import run, twice
from selmix.networks.kernels import toy_part
{between}
tally = toy_part.{name}(10)
print(run(tally), twice(tally), "loaded" if run._dispatcher.stats.cache_hits else "compiled")
"""


class Install:
    def __init__(self, folder):
        self.package = folder / "site" / "selmix"
        self.home = folder / "home"
        shutil.copytree(SOURCE, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        self.part = self.package / "networks" / "kernels" / "toy_part.py"
        self.part.write_text(PART)
        (self.package / "epidemics" / "kernels" / "toy_whole.py").write_text(WHOLE)

    def run(self, name="Tally", between="", **variables):
        places = {"HOME": self.home, "XDG_CACHE_HOME": self.home / "cache", "PYTHONPATH": self.package.parent}
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        environment |= {key: str(value) for key, value in (places | variables).items()}
        command = [sys.executable, "-B", "-c", PROGRAM.format(name=name, between=between)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_edit_to_an_inlined_part_reaches_the_kernels_of_other_files(install):
    assert install.run() == ("11 22 compiled", "")
    assert install.run() == ("11 22 loaded", "")
    install.part.write_text(PART.replace("+ 1", "+ 2").replace("Tally", "Count"))
    assert install.run("Count") == ("12 24 compiled", "")


def test_a_process_that_outlives_an_edit_leaves_nothing_in_the_cache(install):
    edit = f"open({str(install.part)!r}, 'a').write('# edited')"
    assert install.run(between=edit) == ("11 22 compiled", "")
    assert not list(install.package.rglob("*.nbi"))


def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(install, tmp_path):
    ready = tmp_path / "ready"
    ready.mkdir()
    together = (
        f"import os, pathlib, time; ready = pathlib.Path({str(ready)!r}); (ready / str(os.getpid())).touch()\n"
        "while len(os.listdir(ready)) < 2: time.sleep(0.001)"
    )
    with ThreadPoolExecutor(2) as threads:
        answers = sorted(threads.map(lambda _: install.run(between=together), range(2)))
    assert answers == [("11 22 compiled", ""), ("11 22 loaded", "")]


def test_a_damaged_cache_is_written_afresh(install, tmp_path):
    install.run(NUMBA_CACHE_DIR=tmp_path / "kept")
    (index,) = (tmp_path / "kept").rglob("*.run-*.nbi")
    (code,) = (tmp_path / "kept").rglob("*.twice-*.nbc")
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:100])
    assert install.run(NUMBA_CACHE_DIR=tmp_path / "kept") == ("11 22 compiled", "")
    assert install.run(NUMBA_CACHE_DIR=tmp_path / "kept") == ("11 22 loaded", "")


def test_with_nowhere_to_write_it_compiles_and_says_so_once(install):
    """A file stands where each folder would go, since permissions do not bind a test that runs as root."""
    (install.package / "__pycache__").touch()
    install.home.touch()
    answer, said = install.run()
    assert answer == "11 22 compiled"
    assert said.count("NUMBA_CACHE_DIR") == 1


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_kernels_are_made_only_from_the_files_that_name_the_cache():
    modules = [".".join(path.relative_to(SOURCE.parent).with_suffix("").parts) for path in source_files()]
    annotations = ["selmix.core.arrays.Flags", "selmix.core.arrays.Floats", "selmix.core.arrays.Ints"]
    used = {name for path in SOURCE.glob("*/kernels/*.py") for name in imports(path) if name.startswith("selmix")}
    others = [name for name in used if name not in modules and name.rpartition(".")[0] not in modules]
    assert sorted(others) == annotations


def test_only_the_decorators_compile():
    compiling = [path.name for path in SOURCE.rglob("*.py") if "jit(" in path.read_text(encoding="utf-8")]
    assert compiling == ["decorators.py"]
