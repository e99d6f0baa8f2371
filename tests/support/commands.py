"""Runs dupwatch as a user does."""

import json
import subprocess
import sys

DUPWATCH = [sys.executable, "-m", "dupwatch"]


def run(*arguments, stdin=b"", code=0, timeout=120, **options):
    done = subprocess.run(
        [*DUPWATCH, *map(str, arguments)], input=stdin, capture_output=True, timeout=timeout, **options
    )
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    assert done.returncode == code, done.err
    assert "Traceback" not in done.err
    return done


def rows(*arguments, **options):
    return [json.loads(line) for line in run(*arguments, **options).stdout.splitlines()]


def as_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def jsonl(posts):
    return "".join(json.dumps({"id": post_id, "text": text}) + "\n" for post_id, text in posts).encode()
