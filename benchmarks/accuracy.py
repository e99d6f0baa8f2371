"""Precision, recall and F1 of dupwatch, its peers and three baselines on a folder of labelled sets."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from benchmarks import display, ideas, peers
from benchmarks.scoring import Flags, Row, labelled_sets, score
from tests.support.commands import jsonl, rows

METHODS = {
    "dupwatch posts": lambda texts: _flags(texts, "posts"),
    "dupwatch classic": lambda texts: _flags(texts, "classic"),
    "rensa": peers.rensa,
    "datasketch": peers.datasketch,
    "simhash": peers.simhash,
    "exact Jaccard": peers.exact_jaccard,
    "rotate and sort": peers.rotate_and_sort,
    "longest sentences": peers.longest_sentences,
}


def _flags(texts: Sequence[str], profile: str) -> Flags:
    verdicts = rows("scan", "-", "--profile", profile, stdin=jsonl(enumerate(texts)))
    return [None if verdict["duplicate_of"] is None else int(verdict["duplicate_of"]) for verdict in verdicts]


def pair_recall(records: list[Row]) -> None:
    texts = [record["text"] for record in records]
    exact = {
        (earlier, later): value
        for later, found in enumerate(peers.jaccard_neighbours(list(map(peers.shingles, texts)), 0.6))
        for earlier, value in found.items()
    }
    with tempfile.NamedTemporaryFile(suffix=".jsonl") as file:
        Path(file.name).write_bytes(jsonl(enumerate(texts)))
        found = {(int(pair["a"]), int(pair["b"])) for pair in rows("pairs", file.name)}
    wanted = {least: {pair for pair, value in exact.items() if value >= least} for least in (0.9, 0.8, 0.7, 0.6)}
    results = ([str(least), len(pairs), f"{len(pairs & found) / len(pairs):.1%}"] for least, pairs in wanted.items())
    display.table(f"`pairs` on addresses: {len(found):,} pairs", ["exact Jaccard at least", "pairs", "found"], results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--plot", type=Path, help="write a PNG here")
    parser.add_argument("--ideas", action="store_true", help="measure each design choice instead")
    arguments = parser.parse_args()
    sets = labelled_sets(arguments.data)
    if arguments.ideas:
        return ideas.report(sets)
    scores = {
        name: [score(records, method([record["text"] for record in records])) for records in sets.values()]
        for name, method in METHODS.items()
    }
    for measure in ("precision", "recall", "f1"):
        values = {name: [getattr(found, measure) for found in results] for name, results in scores.items()}
        display.table(measure, ["", *sets, "mean"], ([name, *found, mean(found)] for name, found in values.items()))
    if "addresses" in sets:
        pair_recall(sets["addresses"])
    if arguments.plot:
        display.bars(arguments.plot, {"Mean F1": {name: mean(found) for name, found in values.items()}}, "{:.3f}")


if __name__ == "__main__":
    main()
