import os
import subprocess
import sys
from pathlib import Path

import pytest

from dupwatch import Detector
from tests.support.commands import as_json, run
from tests.support.posts import mixed, sentence
from tests.support.servers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def stored(server, monkeypatch):
    with Detector(server.url) as detector:
        detector.check_many(mixed(40))
    monkeypatch.setenv("DUPWATCH_REDIS", server.url)


VERBS = {
    "list": ([], "default"),
    "stats": ([], "40"),
    "show": (["1"], "duplicate"),
    "query": ([sentence(2)], "11"),
    "clusters": (["--growing"], sentence(3)[:20]),
    "cluster": (["4"], "7"),
    "search": (sentence(2).split()[:3], "11"),
    "rebuild": (["v2", "--seed", 3], "40"),
    "block": (["--cluster", 4, "--dry-run"], "4"),
    "buckets": ([], ":segment:"),
    "segments": (["1"], ":segment:03:"),
    "frequencies": (["river"], "rive"),
    "forget": (["never"], "0"),
    "prune": ([], "0"),
    "check": ([], "40"),
    "export": (["out"], "40"),
}


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_prints_a_table_or_json(stored, verb):
    arguments, words = VERBS[verb]
    shown = run("index", verb, *arguments).out
    assert (words in shown, " \n" in shown) == (True, False)
    assert words in str(as_json("index", verb, *arguments))
    assert f"dupwatch index {verb}" in run("index", verb, "--help").out.partition("Example:")[2]


def test_light_verbs_load_no_compiler_and_no_faust(stored):
    imports = run("index", "stats", "--json", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "hiredis" in imports
    assert not any(heavy in imports for heavy in ("numba", "faust", "aiokafka", "rich"))


def test_exit_codes(stored, server):
    assert "no post 'x'" in run("index", "show", "x", code=1).err
    assert "no index 'other'" in run("index", "stats", "--index", "other", code=1).err
    assert "256 hex digits" in run("index", "query", "--fingerprint", "zz", code=2).err
    server.client.delete(server.client.keys("*:segment:*")[0])
    assert as_json("index", "check", code=1)["problems"][0]["kind"] == "missing member"
    assert "all repaired" in run("index", "check", "--repair").out


def test_forget_reads_standard_input_and_drop_asks(stored, server):
    assert as_json("index", "forget", stdin="\ufeff1\r\n\r\n2\r\nx".encode()) == {"forgotten": 2, "not_found": 1}
    run("index", "drop", code=2)
    run("index", "drop", stdin=b"n\n", code=2)
    assert as_json("index", "stats")["posts"] == 38
    run("index", "drop", stdin=b"y\n")
    assert server.client.keys() == []


def test_export_pipes_into_an_import_on_the_embedded_server(stored, monkeypatch):
    exported = run("index", "export", "-").stdout
    monkeypatch.delenv("DUPWATCH_REDIS")
    assert "no index is stored" in run("index", "stats", code=1).err
    assert not Path("share").exists()
    assert "truncated" in run("index", "import", "-", stdin=exported[:-200], code=2).err
    run("index", "import", "-", stdin=exported)
    assert as_json("index", "stats")["posts"] == 40


def test_completion():
    assert "complete " in run("completion", "bash").out
    asking = {"_DUPWATCH_COMPLETE": "bash_complete", "COMP_WORDS": "dupwatch index st", "COMP_CWORD": "2"}
    assert run(env=os.environ | asking).out.strip() == "plain,stats"


def test_the_example_scripts(stored, server):
    def example(*command):
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})

    waves = example(sys.executable, ROOT / "examples" / "report_waves.py", server.url, "4")
    assert (waves.returncode, len(waves.stdout.splitlines())) == (1, 10)
    assert example("bash", ROOT / "examples" / "nightly_backup.sh", "backups").returncode == 0
    assert as_json("index", "import", next(Path("backups").iterdir()), "--index", "restored") == {"posts": 40}


def test_the_verbs_say_when_there_is_more(stored):
    assert "there are 1 more; give --all, or --offset 3" in run("index", "cluster", 4, "--limit", 3).err
    assert [post["id"] for post in as_json("index", "cluster", 4, "--limit", 3, "--all")] == ["4", "5", "6", "7"]
    assert "go on with --before 12" in run("index", "search", sentence(2).split()[0], "--limit", 1).err
