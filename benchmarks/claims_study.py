"""How often each view's sentence is false, and how often it finds what is there.

``python -m benchmarks.claims_study [NAME]...`` runs the designs whose names start with a NAME, or all of them.
"""

import argparse
import pkgutil
from collections.abc import Iterator
from importlib import import_module

import pandas as pd

from benchmarks import claims
from benchmarks.claims import Design

DATA_SETS = 100


def all_designs() -> list[Design]:
    modules = [import_module(f"{claims.__name__}.{found.name}") for found in pkgutil.iter_modules(claims.__path__)]
    return [design for module in modules for design in getattr(module, "DESIGNS", ())]


def rows(design: Design, data_sets: int) -> Iterator[str]:
    """A row of the table for each measure."""
    means = pd.DataFrame([design.run(seed) for seed in range(data_sets)], dtype=float).mean()
    label = f"`{design.name}`: {design.description}"
    for measure, mean in means.items():
        target = outcome = ""
        if bounds := design.targets.get(str(measure)):
            target = "{:.3g} to {:.3g}".format(*bounds)
            outcome = "met" if bounds[0] <= mean <= bounds[1] else "**missed**"
        yield f"| {label} | {measure} | {mean:.2f} | {target} | {outcome} |"
        label = ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--data-sets", type=int, default=DATA_SETS, help="for each design; seeds run from 0")
    parser.add_argument("--list", action="store_true", help="name the designs, and run none")
    given = parser.parse_args()
    designs = all_designs()
    if unknown := [name for name in given.names if not any(design.name.startswith(name) for design in designs)]:
        parser.error(f"no design starts with {', '.join(unknown)}; --list names them")
    designs = [design for design in designs if design.name.startswith(tuple(given.names or [""]))]
    if given.list:
        print("\n".join(f"{design.name}: {design.description}" for design in designs))
        return
    print(f"| Design | Measure | Mean of {given.data_sets} | Target | |\n" + "| --- " * 5 + "|")
    for design in designs:
        print("\n".join(rows(design, given.data_sets)), flush=True)


if __name__ == "__main__":
    main()
