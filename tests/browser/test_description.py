import subprocess
import sys
from pathlib import Path

from tests.support.web import Server


def test_schemathesis_finds_the_server_true_to_its_description(tmp_path):
    # JSON Schema cannot say that a text must hold something to compare, or that a limit is in bytes.
    checks = ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    with Server(tmp_path, "--data-dir", "index") as web:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{web.url}/openapi.json", *checks]
        done = subprocess.run([*command, "--max-examples", "40", "--seed", "1"], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:]
