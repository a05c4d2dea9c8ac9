"""How sharp and how sound `falsify` is. Prints a table, and exits 1 if a run gave a wrong answer.

Each run adds a line to --results, and a run that is already there is not repeated.
"""

import argparse
import json
import sys
import time
from pathlib import Path

from lemmas import FALSE, SHARP, TRUE, lemma_1

import zocheck as zc

# Each part has its lemmas by name, and the right verdict.
PARTS = {
    "Lemma 1, tall A": ({"lemma_1": zc.lemma("svrg-admm", shape="tall")(lemma_1)}, "refuted"),
    "Lemma 1, square A": ({"lemma_1": zc.lemma("svrg-admm", shape="square")(lemma_1)}, "supported"),
    "cut by 5%": ({name: build(0.95) for name, build in SHARP.items()}, "refuted"),
    "cut by 3%": ({name: build(0.97) for name, build in SHARP.items()}, "refuted"),
    "false": (FALSE, "refuted"),
    "true": (TRUE, "supported"),
}


def measure(lemma, seed, effort):
    start = time.process_time()
    found = zc.falsify(lemma, seed=seed, effort=effort)
    seconds = round(time.process_time() - start, 1)
    return {"verdict": found.verdict, "ratio": f"{found.ratio:.6g}", "cases": found.cases, "seconds": seconds}


def report(rows):
    """Print the table, and return the runs that gave a wrong answer."""
    wrong = [row for row in rows if row["verdict"] != PARTS[row["part"]][1]]
    print("| part | lemmas | seeds | runs with the right verdict | median and longest CPU seconds |")
    print("|---|---|---|---|---|")
    for part in PARTS:
        if runs := [row for row in rows if row["part"] == part]:
            lemmas, seeds = (len({row[key] for row in runs}) for key in ("name", "seed"))
            seconds, right = sorted(row["seconds"] for row in runs), sum(row not in wrong for row in runs)
            times = f"{seconds[len(runs) // 2]}, {seconds[-1]}"
            print(f"| {part} | {lemmas} | {seeds} | {right} of {len(runs)} | {times} |")
    ratios = [float(row["ratio"]) for row in rows if row["part"] == "true" and row["name"] in SHARP]
    if ratios := list(filter(None, ratios)):
        print(f"The {len(ratios)} runs on sharp constants that have a ratio reached at least {min(ratios)}.")
    for row in wrong:
        print("Wrong:", row)
    return wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path(__file__).with_name("results.jsonl"))
    parser.add_argument("--seeds", type=int, nargs="*", default=range(10), help="of the true lemmas")
    parser.add_argument("--other-seeds", type=int, nargs="*", default=[0], help="of the other parts")
    parser.add_argument("--effort", type=float, default=1.0)
    options = parser.parse_args()

    def stored():
        lines = options.results.read_text().splitlines() if options.results.exists() else []
        return [row for row in map(json.loads, lines) if row["effort"] == options.effort]

    done = {(row["part"], row["name"], row["seed"]) for row in stored()}
    for part, (lemmas, _) in PARTS.items():
        for seed in options.seeds if part == "true" else options.other_seeds:
            for name in (name for name in lemmas if (part, name, seed) not in done):
                row = {"part": part, "name": name, "seed": seed, "effort": options.effort}
                row |= measure(lemmas[name], seed, options.effort)
                with options.results.open("a") as file:
                    print(json.dumps(row), file=file)
    sys.exit(bool(report(stored())))


if __name__ == "__main__":
    main()
