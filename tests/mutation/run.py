"""Change each formula and constant that a certificate uses, and see the audit fail.

`plan.toml` names the files and the claims that each touches, and `harmless.toml` the mutants that may
survive. The exit code is 1 if any other survives, or if one is listed that does not. No source is written to.
"""

import argparse
import hashlib
import os
import re
import sys
import tomllib
from pathlib import Path

os.environ.setdefault("SYMPY_CACHE_SIZE", "none")

from changes import mutants, numeric_fields, planted
from fates import CRASHED, SURVIVED, UNDECIDED, Judges

import zocheck

PACKAGE, HERE = Path(zocheck.__file__).parent, Path(__file__).parent
ALIVE = (SURVIVED, UNDECIDED)


def load(name):
    return tomllib.loads((HERE / name).read_text(encoding="utf-8"))


def planned(plan):
    """The sources, the mutants to run, the number that are exempt, and the exemptions that name nothing."""
    sources = {file: (PACKAGE / file).read_text(encoding="utf-8") for file in plan["files"]}
    fields = numeric_fields(sources.values())
    every = [mutant for file, source in sources.items() for mutant in mutants(file, source, fields)]
    only = {file: entry.pop("only", [""]) for file, entry in plan["files"].items()}
    every = [m for m in every if any(m.definition.endswith(name) for name in only[m.file])]
    every += [planted(source=sources[entry["file"]], **entry) for entry in plan["planted"]]
    names = {name for entry in plan["exempt"] for name in entry["definitions"]}
    exempt = {name: {m for m in every if f"{m.place}.".startswith(f"{name}.")} for name in names}
    spared = set().union(*exempt.values())
    stale = {name for name, found in exempt.items() if not found}
    return sources, [mutant for mutant in every if mutant not in spared], len(spared), stale


def harmless():
    groups = load("harmless.toml").get("harmless", ())
    places = (pair for group in groups for pair in group["mutants"].items())
    return {f"{place}: {change}" for place, changes in places for change in changes}


class Log:
    """The fates so far. Each counts only for the code that gave it, but with `retry` a catch stands."""

    def __init__(self, path, retry):
        files = sorted([*PACKAGE.rglob("*.py"), *HERE.glob("*.py"), HERE / "plan.toml"])
        self.code = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
        self.path, self.fates = path, {}
        for line in path.read_text(encoding="utf-8").split("\n")[:-1] if path and path.exists() else ():
            *_, name, fate, code = ["", "", *line.split("\t")]
            if code == self.code or (retry and fate not in ALIVE):
                self.fates[name] = fate

    def add(self, name, fate):
        self.fates[name] = fate
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                print(name, fate, self.code, sep="\t", file=file)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for the mutants to run")
    parser.add_argument("--list", action="store_true", help="name the mutants, and run none")
    parser.add_argument("--log", type=Path, help="record each fate here, and resume from it")
    parser.add_argument(
        "--retry", action="store_true", help="skip what the log has as caught by earlier code"
    )
    return parser.parse_args()


def main():
    options, plan, allowed = arguments(), load("plan.toml"), harmless()
    sources, every, exempt, stale = planned(plan)
    chosen = {str(mutant): mutant for mutant in every if re.search(options.pattern, str(mutant))}
    if options.list or not chosen:
        print(*chosen, f"{len(chosen)} mutants", sep="\n")
        return int(not chosen)

    log = Log(options.log, options.retry)
    for file, source in sources.items():
        if waiting := [m for name, m in chosen.items() if m.file == file and name not in log.fates]:
            print(f"{file}: {len(waiting)} to run", flush=True)
            judges = Judges(file, source, **plan["files"][file])
            for mutant in waiting:
                log.add(str(mutant), judges.fate(mutant.apply(source)))

    alive = {name for name in chosen if log.fates[name] in ALIVE}
    crashed = sum(log.fates[name].startswith(CRASHED) for name in chosen)
    stale |= (allowed - set(map(str, every))) | (allowed & chosen.keys() - alive)
    for name in filter((alive - allowed).__contains__, chosen):
        print(f"{log.fates[name].upper()}  {name}")
    for name in sorted(stale):
        print(f"LISTED IN VAIN  {name}")
    print(
        f"{len(chosen)} mutants: {len(chosen) - len(alive) - crashed} fail a claim, {crashed} crash it, "
        f"{len(alive & allowed)} are listed as harmless, and {len(alive - allowed)} others survive. "
        f"{exempt} more are exempt. This run took {sum(os.times()[:4]) / 60:.1f} CPU-minutes."
    )
    return int(bool(alive - allowed or stale))


if __name__ == "__main__":
    sys.exit(main())
