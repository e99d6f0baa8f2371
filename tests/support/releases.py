"""Earlier releases, taken from the repository's history, to run beside this one."""

import os
import subprocess

from tests.support.servers import ROOT

FORMAT_1 = "7493f3f"
FORMAT_2 = "468f2b2"


def environment_of(commit):
    """With these variables, `import dupwatch` finds that commit's."""
    folder = ROOT / ".cache" / "releases" / commit
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", commit, "stream"], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, f"this needs a clone whose history has {commit}"
        unpacked = folder.with_suffix(f".{os.getpid()}")
        unpacked.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=unpacked, check=True)
        unpacked.rename(folder)
    return os.environ | {"PYTHONPATH": str(folder / "stream")}
