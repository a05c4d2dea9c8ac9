"""Pieces of the reports that stand beside the figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from zocheck.storage.tables import table
from zocheck.studies.engine.study import QUICK_NOTICE, Stored


def page(title: str, stored: Stored, *parts: str) -> str:
    """A report that opens with any warning and ends with its provenance."""
    source = stored.provenance
    warnings = [f"**{QUICK_NOTICE}.**"] * source["quick"]
    if source["failed"]:
        warnings.append(f"**These runs failed and are missing:** {'; '.join(source['failed'])}.")
    rows = [
        ("Command", f"`{source['command']}`"),
        ("Seeds", _listing(source["seeds"])),
        ("Runs", f"{source['runs']}, which took {source['cpu_seconds']:.0f} CPU-seconds"),
        *(("Computed with", _environment(entry)) for entry in source["environments"]),
        *((f"SHA-256 of {name}", f"`{digest}`") for name, digest in source["data_sha256"].items()),
    ]
    return (
        "\n\n".join([f"# {title}", *warnings, *parts, "## Provenance", table(["Item", "Value"], rows)]) + "\n"
    )


def _environment(entry: Mapping[str, Any]) -> str:
    commit = f"commit {entry['commit']}; " if entry["commit"] else ""
    return f"{commit}{_listing(entry['versions'])}; {_listing(entry['hardware'])}"


def _listing(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
