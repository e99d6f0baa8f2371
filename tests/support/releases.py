"""Earlier releases, taken from the repository's history, to run beside this one."""

import io
import os
import subprocess
import tarfile

from tests.support.servers import ROOT

FORMAT_1 = "7493f3f"


def environment_of(commit):
    """With these variables, `import dupwatch` finds that commit's."""
    folder = ROOT / ".cache" / "releases" / commit
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", commit, "stream"], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, f"this needs a clone whose history has {commit}"
        unpacked = folder.with_suffix(f".{os.getpid()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(unpacked, filter="data")
        unpacked.rename(folder)
    return os.environ | {"PYTHONPATH": str(folder / "stream")}
