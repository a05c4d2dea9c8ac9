"""A study: cached runs in; numbers, figures and their provenance out."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zocheck import plotting
from zocheck.errors import InputError
from zocheck.storage.files import atomic_path, jsonable
from zocheck.storage.provenance import environment
from zocheck.studies.engine import workers
from zocheck.studies.engine.cache import Cache
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.keys import run_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 2
LINE = 500
QUICK_NOTICE = "Quick run on small bundled data: not the full-size study"


@dataclass(frozen=True)
class Stored:
    """The numbers behind a figure, as JSON gives them back, and where they came from."""

    numbers: Any
    provenance: Mapping[str, Any]


@dataclass
class Study:
    """Where runs are computed and where results go.

    A figure's module has ``compute(study)``, which calls `run` and then `store`, and ``draw(study)``,
    which starts from `load`. So redrawing needs neither the data nor the cache.

    Attributes
    ----------
    out : Path
        The folder of results.
    quick : bool
        Every file name then ends in "-quick", and every figure says so.
    jobs : int
        Local worker processes; 1 computes in this process.
    scheduler : str or None
        The address of a Dask scheduler, to use in their place.
    cache : Path or None
        The folder of finished runs; by default ".cache" in `out`.
    command : str
        What to record as the command that made the results.
    report : callable or None
        Called with each run and its outcome, as soon as that is known.
    written : list of Path
        The files written so far.
    finished : dict
        Each run so far with its outcome, by key.
    """

    out: Path
    quick: bool = False
    jobs: int = 1
    scheduler: str | None = None
    cache: Path | None = None
    command: str = ""
    report: Callable[[Job, Outcome], None] | None = None
    written: list[Path] = field(default_factory=list, init=False)
    finished: dict[str, tuple[Job, Outcome]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}")
        if self.jobs > 1 and self.scheduler is not None:
            raise InputError("give either jobs or a scheduler, not both")

    def run(self, runs: Iterable[Job]) -> list[Outcome]:
        """The outcome of each run, in order. Only those not in the cache are computed."""
        runs = list(runs)
        cache = Cache(self.cache or Path(self.out, ".cache"))
        keys = run_keys(runs)
        waiting = {}
        for key, run in zip(keys, runs, strict=True):
            if key in self.finished and self.finished[key][1].status != "failed":
                continue
            if outcome := cache.get(key):
                self._note(key, run, outcome)
            else:
                waiting[key] = run
        with closing(self._compute(waiting)) as computed:
            for key, outcome in computed:
                cache.put(key, outcome)
                self._note(key, waiting[key], outcome)
        return [self.finished[key][1] for key in keys]

    def store(self, name: str, numbers: Any, *, seeds: Any, data: Mapping[str, str]) -> None:
        """Write `name`.json: the numbers, with the seeds, a checksum for each data set, and the rest."""
        computed = [outcome.environment for _, outcome in self.finished.values() if outcome.environment]
        distinct = {json.dumps(entry, sort_keys=True): entry for entry in computed or [environment()]}
        provenance = {
            "command": self.command,
            "quick": self.quick,
            "seeds": seeds,
            "data_sha256": data,
            "environments": list(distinct.values()),
            "runs": len(self.finished),
            "cpu_seconds": round(sum(outcome.cpu_seconds for _, outcome in self.finished.values()), 1),
            "failed": self.labels("failed"),
            "diverged": self.labels("diverged"),
        }
        content = jsonable({"format": FORMAT, "provenance": provenance, "numbers": numbers})
        self.save_text(name, ".json", _compact(content) + "\n")

    def load(self, name: str, upgrade: Callable[[Any], Any] = lambda numbers: numbers) -> Stored:
        """Read what `store` wrote. `upgrade` turns numbers of format 1 into today's."""
        path = self.path(name, ".json")
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if content["format"] not in (1, FORMAT):
                raise InputError(f"{path} has format {content['format']}; this zocheck reads 1 and {FORMAT}")
            numbers = content["numbers"] if content["format"] == FORMAT else upgrade(content["numbers"])
            return Stored(numbers, content["provenance"])
        except FileNotFoundError:
            raise InputError(f"there is nothing to redraw: {path} does not exist") from None
        except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise InputError(f"{path} does not hold a study's numbers: {error}") from None

    def save_figure(self, figure: Figure, name: str, stored: Stored) -> None:
        """Write `name`.pdf and .png with the provenance inside, and a notice if quick or if runs failed."""
        failed = len(stored.provenance["failed"])
        notices = [QUICK_NOTICE] * self.quick + [f"Incomplete: {failed} of the runs failed"] * (failed > 0)
        if notices:
            title = "\n".join(filter(None, [". ".join(notices), figure.get_suptitle()]))
            with plotting.style():
                figure.suptitle(title, color=plotting.VERMILION, fontsize=9)
        self.written += plotting.save_figure(figure, self.path(name), json.dumps(stored.provenance))

    def save_text(self, name: str, suffix: str, text: str) -> None:
        """Write a table or a report."""
        path = self.path(name, suffix)
        with atomic_path(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
        self.written.append(path)

    def path(self, name: str, suffix: str = "") -> Path:
        """The place of a result. Quick results have names of their own."""
        return Path(self.out, name + "-quick" * self.quick + suffix)

    def labels(self, status: str) -> list[str]:
        """The runs so far that ended with this status."""
        return sorted(str(run) for run, outcome in self.finished.values() if outcome.status == status)

    def _compute(self, runs: Mapping[str, Job]) -> workers.Finished:
        if runs and self.scheduler is not None:
            return workers.on_cluster(runs, self.scheduler)
        if runs and self.jobs > 1:
            return workers.on_local_workers(runs, self.jobs)
        return workers.in_process(runs)

    def _note(self, key: str, run: Job, outcome: Outcome) -> None:
        self.finished[key] = run, outcome
        if self.report is not None:
            self.report(run, outcome)


def _compact(value: Any, indent: str = "") -> str:
    """JSON with one line for each array of numbers, and for whatever else fits `LINE` characters."""
    text, deeper = json.dumps(value, allow_nan=False, separators=(",", ":")), indent + " "
    if len(text) > LINE and isinstance(value, dict):
        items = (f"{deeper}{json.dumps(key)}:{_compact(item, deeper)}" for key, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if len(text) > LINE and isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(deeper + _compact(item, deeper) for item in value) + f"\n{indent}]"
    return text
