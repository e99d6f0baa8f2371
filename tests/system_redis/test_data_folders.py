"""A data folder outlives a change of the program that serves it."""

import os
import shutil

from dupwatch import Detector
from dupwatch.servers import binaries
from tests.support.commands import as_json, jsonl, run
from tests.support.posts import mixed
from tests.support.releases import FORMAT_2, environment_of


def test_redis_and_valkey_take_turns_on_one_folder(monkeypatch):
    for turn, binary in enumerate([shutil.which("redis-server"), binaries.packaged()] * 2):
        monkeypatch.setenv(binaries.VARIABLE, str(binary))
        with Detector(data_dir="kept") as detector:
            assert (detector.index.totals().posts, detector.index.check().problems) == (39 * turn, [])
            detector.check_many(mixed(20, 40 * turn))
            detector.index.forget([40 * turn])  # rewrites the files
            detector.check_many(mixed(20, 40 * turn + 20))


def test_a_folder_of_an_earlier_release_is_opened_by_valkey(tmp_path):
    run("scan", "-", "--data-dir", "kept", stdin=jsonl(mixed(8)), env=environment_of(FORMAT_2))
    files = {path: path.read_bytes() for path in (tmp_path / "kept" / "dupwatch-aof").iterdir()}
    only_redis = os.environ | {binaries.VARIABLE: "redis-server"}
    assert "must be Valkey 9" in run("index", "stats", "--data-dir", "kept", env=only_redis, code=3).err
    assert {path: path.read_bytes() for path in files} == files
    assert as_json("index", "stats", "--data-dir", "kept")["posts"] == 8
