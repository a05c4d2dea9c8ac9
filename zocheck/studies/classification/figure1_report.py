"""The tables that go with Figure 1, and Table 2."""

from __future__ import annotations

import csv
import io
import statistics

import numpy as np

from zocheck.plotting import METHOD_STYLES
from zocheck.storage.tables import table
from zocheck.studies.classification.figure1_plan import PRINTED_SIZES
from zocheck.studies.classification.figure1_verdicts import TESTS, EmpiricalClaim, Numbers, claims
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.study import Stored
from zocheck.studies.engine.verdicts import RULE, answer


def summary(numbers: Numbers) -> str:
    """The verdict on each claim for each data set."""
    datasets = numbers["datasets"]
    rows = ([claim, *map(claim.ruling, datasets)] for claim in claims(datasets[0]))
    header = ["Claim", *(dataset["name"] for dataset in datasets)]
    return f"## The paper's claims, in {datasets[0]['clock']} CPU time\n\n{table(header, rows)}"


def report(stored: Stored) -> str:
    """The page beside the figure: verdicts, results, sweeps and choices."""
    numbers = stored.numbers
    plan, datasets = numbers["plan"], numbers["datasets"]
    return page(
        "Figure 1: robust black-box classification",
        stored,
        "The claims are that ZO-SVRG-ADMM and ZO-SAGA-ADMM lower the objective faster than the other four "
        "methods, and that the proximal methods are held back by their iterative prox.",
        summary(numbers),
        RULE,
        TESTS,
        *(part for dataset in datasets for part in (*_results(dataset), *_sweep(dataset))),
        "## Choices",
        f"From the paper: half of the samples for training, b = {plan['batch_size']}, mu = 1 / (d sqrt t), "
        f"tau_1 = tau_2 = {plan['tau']:g}. The rest is ours.",
        table(
            ["Choice", "Value"],
            [*numbers["choices"].items(), *((each["name"], each["description"]) for each in datasets)],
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


def grid(dataset: Numbers, axis: str, curve: Numbers) -> np.ndarray:
    """The costs at which a curve's points lie."""
    return np.linspace(0, dataset["ends"][axis], len(curve["median"]))


def curves_csv(numbers: Numbers) -> str:
    """Every plotted point."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["data", "method", "axis", "at", "median_gap", "least_gap", "greatest_gap"])
    for dataset in numbers["datasets"]:
        for name, method in dataset["methods"].items():
            for axis, curve in method["curves"].items():
                places = (f"{at:.4g}" for at in grid(dataset, axis, curve))
                points = zip(places, curve["median"], curve["low"], curve["high"], strict=True)
                writer.writerows([dataset["name"], name, axis, *point] for point in points)
    return text.getvalue()


def remarks(method: Numbers) -> str:
    """What a reader must know about a method's runs: how any went wrong, or a step not enclosed."""
    statuses = method["statuses"]
    notes = [f"{statuses.count(kind)} of {len(statuses)} {kind}" for kind in sorted(set(statuses) - {"done"})]
    return "; ".join(notes + ["step on the edge of the search"] * method["on_edge"])


def model(dataset: Numbers) -> str:
    setup = dataset["setup"]
    return f"width {setup['width']:g}{' with an intercept' * setup['intercept']}"


def _results(dataset: Numbers) -> list[str]:
    ends = dataset["ends"]
    header = ["Method", "eta", "Steps tried", f"Gap at {ends['seconds']:.3g} s"]
    header += [f"Gap at {ends['passes']:g} passes", "Seconds a pass", "With the sparse stencil"]
    rows = [
        [
            METHOD_STYLES[name].label,
            f"{method['eta']:.3g}",
            "{:.3g} to {:.3g}".format(*method["tried"]),
            *_medians(method, dataset["main"].get(name)),
            remarks(method),
        ]
        for name, method in dataset["methods"].items()
    ]
    reference = "unknown" if dataset["reference"] is None else f"{dataset['reference']:.7f}"
    return [
        f"## {dataset['name']}",
        f"On {dataset['train']:,} rows, at {model(dataset)}. The reference optimum is {reference}. Always "
        f"answering the larger class scores {100 * dataset['majority_accuracy']:.2f}% on the test half. "
        "Entries are medians over the seeds; accuracy is that of a run's last iterate.",
        table([*header, "Test accuracy, % (range)", "Remarks"], rows),
        *_validation(dataset["validation"]),
    ]


def _medians(method: Numbers, scores: Numbers | None) -> list[str]:
    if scores is None:
        return [""] * 5
    percent = [100 * share for share in scores["accuracy"]]
    return [
        *(f"{method['curves'][axis]['median'][-1]:.1e}" for axis in ("seconds", "passes")),
        f"{statistics.median(scores['seconds_per_pass']):.3g}",
        f"{statistics.median(method['sparse_seconds_per_pass']):.3g}",
        f"{statistics.median(percent):.2f} ({min(percent):.2f} to {max(percent):.2f})",
    ]


def _validation(fits: list[Numbers]) -> list[str]:
    rows = [
        [name, *(f"{100 * fit['accuracy']:.2f}" for fit in fits if fit["intercept"] == intercept)]
        for name, intercept in (("no intercept", False), ("intercept", True))
    ]
    widths = dict.fromkeys(f"width {fit['width']:g}" for fit in fits)
    return [table(["Validation accuracy, %", *widths], rows)] if fits else []


def _sweep(dataset: Numbers) -> list[str]:
    tested = claims(dataset)
    rows = [
        ("main settings", dataset["main"]),
        ("in queries, which the paper does not use", dataset["queries"]),
    ]
    for row in dataset["sweep"]:
        rows.append(
            (f"{'subset, ' * (row['base'] == 'subset')}{row['choice']}: {row['value']}", row["scores"])
        )
    names = [" / ".join(METHOD_STYLES[name].label for name in (each.rivals[0], each.ours)) for each in tested]
    header = [f"{name}, {'pass' if each.pace else 'gap'}" for name, each in zip(names, tested, strict=True)]
    cells = [[name, *(_cell(each, scores) for each in tested), *_extras(scores)] for name, scores in rows]
    return [
        "Whether each claim holds, with the rival's median score over that of the paper's method:",
        table(["Row", *header, "Inner iterations of ZO-ProxSAGA", "Accuracy of ZO-SAGA-ADMM, %"], cells),
        *_calibration(dataset),
    ]


def _cell(claim: EmpiricalClaim, scores: Numbers) -> str:
    holds = claim.holds(scores)
    return answer(holds) + ("" if holds is None else f" ({claim.ratio(scores):.3g})")


def _extras(scores: Numbers) -> list[str]:
    inner, ours = scores.get("prox-saga", {}).get("inner_iterations"), scores.get("saga-admm")
    return [
        f"{inner:.1f}" if inner else "",
        f"{100 * statistics.median(ours['accuracy']):.1f}" if ours else "",
    ]


def _calibration(dataset: Numbers) -> list[str]:
    ratios = [
        real["seconds_per_pass"][0] / statistics.median(dataset["main"][name]["seconds_per_pass"])
        for row in dataset["sweep"]
        for name, real in row["scores"].items()
        if row["choice"] == "clock" and name in dataset["main"]
    ]
    text = "The real dense runs took {:.2f} to {:.2f} times the calibrated time."
    return [text.format(min(ratios), max(ratios))] if ratios else []
