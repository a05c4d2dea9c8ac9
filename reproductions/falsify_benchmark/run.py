"""How sharp and how sound `falsify` is. Prints a row for each run; exits 1 if one gives a wrong answer.

python reproductions/falsify_benchmark/run.py [--seeds 10] [--effort 1] [--part sharp] [--only NAME]
"""

import argparse
import json
import sys
import time

from lemmas import SHARP, TRUE, lemma_1

import zocheck as zc


def runs(part, seeds):
    """The name, lemma and seed of each run, and the range in which its ratio must lie."""
    false = (1 + 1e-12, float("inf"))
    for seed in seeds:
        if part == "paper":
            for shape, wanted in (("tall", false), ("square", (0, 1))):
                yield f"lemma_1, {shape}", zc.lemma("svrg-admm", shape=shape)(lemma_1), seed, wanted
        elif part == "cut":
            yield from ((name, build(0.95), seed, false) for name, build in SHARP.items())
        elif part == "sharp":
            yield from ((name, build(1), seed, (0.97, 1)) for name, build in SHARP.items())
        else:
            yield from ((name, lemma, seed, (0, 1)) for name, lemma in TRUE.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", default=["paper", "sharp", "cut", "true"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--only", default="")
    options, wrong = parser.parse_args(), 0
    for part in options.part:
        for name, lemma, seed, (low, high) in runs(part, options.seeds):
            if options.only not in name:
                continue
            start = time.process_time()
            found = zc.falsify(lemma, seed=seed, effort=options.effort)
            # A claim of the form "difference <= 0" has no ratio.
            right = bool(found) == (high == 1) and (low <= found.ratio <= high or found.right == 0)
            wrong += not right
            seconds = round(time.process_time() - start, 1)
            row = [part, name, seed, found.verdict, round(found.ratio, 5), found.cases, seconds]
            print(json.dumps(row), *["WRONG"] * (not right), flush=True)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
