"""The first release as a peer. It is unpacked from the git history, and runs in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

RELEASE = "c7d8a0b"
ROOT = Path(__file__).resolve().parents[1]
_SERVE = """
import json, sys
answers = sys.stdout
sys.stdout = sys.stderr
import {module}
for line in sys.stdin:
    print(json.dumps({module}.{name}(*json.loads(line))), file=answers, flush=True)
"""


def release_source():
    """The folder from which the release is imported."""
    folder = ROOT / "out" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            sys.exit(f"This benchmark needs commit {RELEASE}. Run it in a full clone.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


@contextmanager
def in_turns(function):
    """A benchmark's own function, as it is when `selmix` is the release, in a process that stays for further calls.

    Arguments and results travel as JSON.
    """
    script = Path(function.__code__.co_filename)
    path = [str(release_source()), str(script.parent), os.environ.get("PYTHONPATH", "")]
    command = [sys.executable, "-c", _SERVE.format(module=script.stem, name=function.__name__)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    with subprocess.Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True) as process:

        def call(*arguments):
            print(json.dumps(arguments), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


def in_release(function, *arguments):
    with in_turns(function) as call:
        return call(*arguments)
