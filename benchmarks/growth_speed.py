"""How the processor time and peak memory of a finished fit grow from each sample's size to ten times that.

The data are simulated at the sample's numbers of sites (or events) and steps. More sites cover more ground, and more
steps hold more events. Memory is traced in the run that is timed, which slows the Python in all sizes alike.

``python -m benchmarks.growth_speed [SAMPLE or METHOD]...`` measures just some, and lists every ratio.
"""

import sys
import time
import tracemalloc
from collections.abc import Iterable, Iterator

from benchmarks.large_data import large_events, large_series
from benchmarks.measuring import Ratio, print_ratios
from stmodels import Events, SiteSeries, load_sample
from stmodels.errors import ThinDataError
from stmodels.methods import METHODS
from stmodels.overview import describe
from stmodels.samples import SAMPLES

# The powers of the size that time and memory need; (1, 1) unless listed. Trend sums windows of a fixed size, Coherence
# transforms each series for a bounded number of pairs, and Range & smoothness conditions on a few neighbours.
POWERS = {
    # The scores of S places have a precision matrix with a band √S wide.
    ("fpca", "sites"): (2, 1.5),
    # Every site is the centre of circles that hold up to a share of all sites, and any two steps bound a run.
    ("hotspots", "sites"): (2, 2),
    ("hotspots", "steps"): (2, 1),
}
# For the logarithm in sorts and Fourier transforms.
SLACK = 1.5


def fit(method: str, data: SiteSeries | Events) -> None:
    """A table keeps its own step. A scan runs one batch of replicates, since all batches cost the same."""
    settings = {"step": str(data.step)} if isinstance(data, SiteSeries) else {}
    METHODS[method].model_class(data).fit(**settings | ({"replicates": 16} if method == "hotspots" else {}))


def cost(method: str, data: SiteSeries | Events) -> tuple[float, float]:
    """Seconds on all cores together, and peak megabytes."""
    tracemalloc.start()
    try:
        started = time.process_time()
        fit(method, data)
        return time.process_time() - started, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def like(sample: SiteSeries | Events, sites: int = 1, steps: int = 1) -> SiteSeries | Events:
    """Data of a sample's kind, with so many times its sites and its steps."""
    times = describe(sample)["times"]
    if isinstance(sample, Events):
        return large_events(len(sample) * sites * steps, round(times * sample.step.ticks / 604_800) * steps)
    return large_series(len(sample.sites) * sites, times * steps, is_count=sample.is_count)


def each_ratio(samples: Iterable[str], methods: Iterable[str]) -> Iterator[tuple[str, Ratio]]:
    warmed = set()
    for name in samples:
        sample = load_sample(name)
        base, larger = like(sample), {"sites": like(sample, sites=10), "steps": like(sample, steps=10)}
        for method in methods:
            try:
                if (method, sample.kind) not in warmed:  # loads the kernels
                    fit(method, base)
                    warmed.add((method, sample.kind))
                before = cost(method, base)
            except ThinDataError:
                continue
            for axis, data in larger.items():
                powers = POWERS.get((method, axis), (1, 1)) if sample.is_count else (1, 1)
                measures = zip(("time", "memory"), ("s", "MB"), cost(method, data), before, powers, strict=True)
                for what, unit, ours, own_size, power in measures:
                    task, allowed = f"{METHODS[method].title}, 10× the {axis}: {what}", round(SLACK * 10**power)
                    yield task, Ratio(f"{task}, {name}", ours, "its own size", own_size, within=allowed, unit=unit)


def measure() -> Iterator[Ratio]:
    """For each method, axis and measure: the sample nearest to its allowance, or all that exceed it."""
    groups: dict[str, list[Ratio]] = {}
    for task, ratio in each_ratio(SAMPLES, METHODS):
        groups.setdefault(task, []).append(ratio)
    for _, ratios in sorted(groups.items()):
        missed = [ratio for ratio in ratios if not ratio.met]
        yield from missed or [max(ratios, key=lambda ratio: ratio.ours / ratio.peer / ratio.within)]


if __name__ == "__main__":
    picked = [[name for name in names if name in sys.argv] or list(names) for names in (SAMPLES, METHODS)]
    print_ratios(ratio for _, ratio in each_ratio(*picked))
