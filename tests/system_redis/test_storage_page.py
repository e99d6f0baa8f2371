import os
import re
import subprocess
import sys
from pathlib import Path

from dupwatch.demo.show import FEED
from tests.support.commands import run
from tests.support.servers import ROOT


def test_the_redis_cli_examples_print_what_their_comments_say(server):
    run("scan", FEED, "--redis", server.url)
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs" / "storage.md").read_text("utf-8"), re.S)[1]
    variables = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "DUPWATCH_REDIS": server.url}
    aimed = script.replace("redis-cli", f"redis-cli -h 127.0.0.1 -p {server.port}")
    printed = subprocess.run(["bash", "-ec", aimed], capture_output=True, text=True, env=variables, check=True).stdout
    assert printed.split() == " ".join(re.findall(r"  # (.*)", script)).split()
