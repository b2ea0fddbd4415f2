"""The first release as a peer. It is unpacked from the git history, and runs in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "c7d8a0b"
ROOT = Path(__file__).resolve().parents[1]
_CALL = "import json, sys, {module}; print(json.dumps({module}.{name}(*json.loads(sys.argv[1]))))"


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


def in_release(function, *arguments):
    """What a benchmark's own function returns when `selmix` is the release. Arguments and result travel as JSON."""
    script = Path(function.__code__.co_filename)
    path = [str(release_source()), str(script.parent), os.environ.get("PYTHONPATH", "")]
    call = _CALL.format(module=script.stem, name=function.__name__)
    finished = subprocess.run(
        [sys.executable, "-c", call, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(finished.stdout.splitlines()[-1])
