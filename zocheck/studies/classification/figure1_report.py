"""The tables that go with Figure 1, and Table 2."""

from __future__ import annotations

import csv
import io
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from zocheck.plotting import METHOD_STYLES
from zocheck.storage.tables import table
from zocheck.studies.classification.figure1_plan import PRINTED_SIZES
from zocheck.studies.classification.figure1_verdicts import (
    BY_QUERIES,
    PAPER_CLAIMS,
    RULE,
    Contest,
    EmpiricalClaim,
)
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.study import Stored

Numbers = Mapping[str, Any]


def summary(numbers: Numbers) -> str:
    """The verdict on each claim for each data set."""
    return "\n\n".join(
        [
            "## The paper's claims, in CPU time",
            _verdicts(PAPER_CLAIMS, numbers),
            "## The same comparisons in queries, which the paper does not make",
            _verdicts(BY_QUERIES, numbers),
        ]
    )


def report(stored: Stored) -> str:
    """The page beside the figure: verdicts, evidence, results and choices."""
    numbers = stored.numbers
    plan = numbers["plan"]
    return page(
        "Figure 1: robust black-box classification",
        stored,
        "The claims are that ZO-SVRG-ADMM and ZO-SAGA-ADMM lower the objective faster than the other four "
        "methods, and that the proximal methods are held back by their iterative prox.",
        summary(numbers),
        "## Evidence",
        f"{RULE} For the cost of the prox, the score is the CPU time of a pass. Each entry is the rival's "
        "median score over that of the paper's method.",
        _evidence(numbers),
        *(part for dataset in numbers["datasets"] for part in _results(dataset)),
        *_variations(numbers["datasets"][0]),
        "## Choices",
        f"From the paper: half of the samples for training, b = {plan['batch_size']}, mu = 1 / (d sqrt t), "
        f"tau_1 = tau_2 = {plan['tau']:g}. The rest is ours.",
        table(
            ["Choice", "Value"],
            [
                *numbers["choices"].items(),
                *((each["name"], each["description"]) for each in numbers["datasets"]),
            ],
        ),
    )


def table2(stored: Stored) -> str:
    """The sizes of the data as loaded, beside the printed ones."""
    header = ["Data set", "Samples", "Features", "Classes", "Printed", "Agrees"]
    header += ["Training", "Test", "Nonzeros a row", "Graph edges"]
    rows = []
    for each in stored.numbers["datasets"]:
        loaded = each["samples"], each["features"], each["classes"]
        comparison = ["not in the paper", ""]
        if each["name"] in PRINTED_SIZES:
            printed = (*PRINTED_SIZES[each["name"]], 2)
            comparison = [" / ".join(f"{size:,}" for size in printed), "yes" if loaded == printed else "no"]
        counts = [f"{count:,}" for count in (*loaded, each["train"], each["test"])]
        rows.append(
            [each["name"], *counts[:3], *comparison, *counts[3:], each["nonzeros_per_row"], each["edges"]]
        )
    return page("Table 2: the data sets", stored, table(header, rows))


def curves_csv(numbers: Numbers) -> str:
    """Every plotted point."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["data", "method", "axis", "at", "median_gap", "least_gap", "greatest_gap"])
    for dataset in numbers["datasets"]:
        for name, method in dataset["methods"].items():
            for axis, curve in method["curves"].items():
                points = zip(
                    dataset["grids"][axis], curve["median"], curve["low"], curve["high"], strict=True
                )
                writer.writerows([dataset["name"], name, axis, *point] for point in points)
    return text.getvalue()


def remarks(method: Numbers) -> str:
    """What a reader must know about a method's runs: divergence, failure, or a step not enclosed."""
    statuses = method["statuses"]
    notes = [
        f"{statuses.count(kind)} of {len(statuses)} {kind}"
        for kind in ("diverged", "failed")
        if kind in statuses
    ]
    return "; ".join(notes + ["step on the edge of the search"] * method["on_edge"])


def _verdicts(claims: Sequence[EmpiricalClaim], numbers: Numbers) -> str:
    datasets = numbers["datasets"]
    rows = ([claim.statement, *map(claim.verdict, datasets)] for claim in claims)
    return table(["Claim", *(dataset["name"] for dataset in datasets)], rows)


def _evidence(numbers: Numbers) -> str:
    datasets = numbers["datasets"]
    scores = {"seconds": "gap in CPU time", "passes": "gap in queries", "seconds_per_pass": "time of a pass"}
    rows = [
        [scores[claim.measure], *(METHOD_STYLES[name].label for name in pair), *map(_standing, found)]
        for claim in PAPER_CLAIMS + BY_QUERIES
        for pair, *found in zip(claim.pairs, *map(claim.comparisons, datasets), strict=True)
    ]
    return table(["Score", "Method", "Rival", *(dataset["name"] for dataset in datasets)], rows)


def _standing(comparison: Contest) -> str:
    return (
        "unknown" if comparison.standing == "unknown" else f"{comparison.standing} ({comparison.ratio:.3g})"
    )


def _results(dataset: Numbers) -> list[str]:
    seconds, passes = (dataset["grids"][axis][-1] for axis in ("seconds", "passes"))
    header = ["Method", "eta", "Steps tried", f"Gap at {seconds:.3g} s", f"Gap at {passes:g} passes"]
    header += ["CPU ms a pass", "Test accuracy, % (range)", "Remarks"]
    rows = []
    for name, method in dataset["methods"].items():
        steps = f"{method['trials'][0]['step']:.3g} to {method['trials'][-1]['step']:.3g}"
        rows.append(
            [METHOD_STYLES[name].label, f"{method['eta']:.3g}", steps, *_medians(method), remarks(method)]
        )
    reference = "unknown" if dataset["reference"] is None else f"{dataset['reference']:.7f}"
    return [
        f"## {dataset['name']}",
        f"The reference optimum is {reference}. Always answering the larger class scores "
        f"{100 * dataset['majority_accuracy']:.2f}% on the test half. Entries are medians over the seeds; "
        "accuracy is that of a run's last iterate, so for ZO-ADMM after its longer budget.",
        table(header, rows),
    ]


def _variations(dataset: Numbers) -> list[str]:
    names = {"damping": "rho eta |A|^2", "prox_tol": "prox tolerance"}
    rows = [
        [
            METHOD_STYLES[each["method"]].label,
            f"{names[each['setting']]} = {each['value']:g}",
            f"{each['objective'] - dataset['reference']:.2e} at {each['passes']:.0f} passes",
            f"{1000 * each['seconds'] / each['passes']:.0f}",
            f"{each['parameters'].get('inner_iterations', 0) / each['iteration']:.1f}",
        ]
        for each in dataset["variations"]
    ]
    return [
        "## What the untuned settings change",
        f"Single runs on {dataset['name']}, with the tuned step and the tuning seed.",
        table(["Method", "Setting", "Gap", "CPU ms a pass", "Inner iterations a step"], rows),
    ]


def _medians(method: Numbers) -> list[str]:
    if not method["curves"]:
        return [""] * 4
    percent = [100 * share for share in method["test_accuracy"]]
    return [
        *(f"{method['curves'][axis]['median'][-1]:.1e}" for axis in ("seconds", "passes")),
        f"{1000 * statistics.median(method['seconds_per_pass']):.1f}",
        f"{statistics.median(percent):.2f} ({min(percent):.2f} to {max(percent):.2f})",
    ]
