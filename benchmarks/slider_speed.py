"""Every slider of every view on every sample: the computation, and key press to paint beside the floor page.

``python -m benchmarks.slider_speed [SAMPLE, VIEW or learn]...`` measures just some, and lists each slider.
"""

import itertools
import json
import statistics
import sys
import time
from collections.abc import Iterator, Sequence

from benchmarks.measuring import Ratio, print_ratios
from benchmarks.painting import Floor, chromium, floor_page, megabytes, paint_times
from dashboard.learn.lessons import Lesson, load_lessons
from dashboard.page.pictures import fit_stages, pictures
from dashboard.state.workspace import sample_source
from dashboard.views import TITLES, load_view
from dashboard.views.section import Actions
from stmodels.data.time_axis import time_text
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.samples import SAMPLES
from tests.browser.driver import App, running_server

COMPUTE_BUDGET = 0.050


def compute_seconds(sample: str, view_name: str) -> Iterator[tuple[str, str, float]]:
    """The measure, the slider and the median time from a new value to the numbers of its first picture."""
    source, view = sample_source(sample), load_view(view_name)
    model = source.model(view.model_class)
    section = next(section for section in view.sections if section.applies(source.data))(source.data, Actions())
    *_, fit = fit_stages(model, {}, 0)
    chosen = {"date": None, "site": None, "options": {}, "reviews": []}
    opening = next(pictures(view, section, fit, 0, {}, **chosen))
    if opening.error:
        return
    stops = opening.panel["stops"]
    for row in json.loads(opening.panel["rows"]):
        if row["type"] != "slider":
            continue
        name, count, times = row["name"], len(stops[row["name"]]["labels"]), []
        indices = range(row["index"] + 1, count) if row["index"] < count / 2 else range(row["index"] - 1, -1, -1)
        for index in indices[:5]:
            started, moved, now = time.perf_counter(), fit, chosen
            if name == "date":
                now = chosen | {"date": time_text(opening.scene.table.axis.starts[index])}
            elif name in {option.name for option in section.options}:
                now = chosen | {"options": {name: stops[name]["values"][index]}}
            else:
                moved = next(fit_stages(model, {name: stops[name]["values"][index]}, 0))
            next(pictures(view, section, moved, 0, {}, **now))
            times.append(time.perf_counter() - started)
        if times:
            yield "compute under Advanced" if row.get("advanced") else "compute", name, statistics.median(times)


def paint_ratios(
    measured: str, app: App, floor: Floor, names: Sequence[str], pause: float = 0.0
) -> Iterator[tuple[str, Ratio]]:
    """For each slider, its presses and then its unforeseen moves, from the finished picture of the opening settings.

    A shared machine's speed drifts within seconds, so the floor page is measured just before and just after it.
    """
    before = floor() if names else []
    for name in names:
        # The second round, with pauses, goes the other way if it can: the first one's values are remembered.
        paints = paint_times(app, app.control(name), jumps=2, pause=pause, short_way=pause > 0)
        app.reset(name)
        after = floor()
        least = statistics.median([*before, *after])
        for moves, times in ((measured, paints.presses), (f"{measured}, unforeseen", paints.unforeseen)):
            if times:
                yield moves, Ratio(name, statistics.median(times), "floor page", least, within=2)
        before = after


def view_timings(app: App, floor: Floor, view: str) -> Iterator[tuple[str, Ratio]]:
    """The measure and the ratio, for every slider in every section."""
    if app.tab(TITLES[view]).state() != "finished":
        return
    main = app.sliders()
    yield from paint_ratios("key to paint", app, floor, main)
    refitting = [name for name in main if name != "date"]
    yield from paint_ratios("during a background fit", app, floor, refitting, pause=0.4)
    seen, sections = set(main), app.sections()
    for section in sections[1:]:
        if app.section(section).state() != "finished":
            continue
        further = [name for name in app.sliders() if name not in seen]
        seen.update(further)
        yield from paint_ratios("further sections", app, floor, further)
    if sections:
        app.section(sections[0])
    with app.advanced():
        advanced = [name for name in app.sliders() if name not in seen]
        yield from paint_ratios("under Advanced", app, floor, advanced)


def lesson_timings(app: App, floor: Floor, lesson: Lesson) -> Iterator[tuple[str, Ratio]]:
    for part in lesson.parts:
        app.page.get_by_role("heading", name=part.title, exact=True, level=2).wait_for()
        yield from paint_ratios("key to paint", app, floor, app.settle().sliders())
        if part is not lesson.parts[-1]:
            app.page.get_by_role("button", name="Next", exact=True).click()


def each_slider(samples, views, lessons=True) -> Iterator[tuple[str, Ratio]]:
    for sample, view in itertools.product(samples, views):
        with ONE_BLAS_THREAD:  # as in the server
            computed = list(compute_seconds(sample, view))
        for measured, name, seconds in computed:
            yield f"{TITLES[view]}: {measured}", Ratio(f"{sample}, {name}", seconds, "budget", COMPUTE_BUDGET, within=1)
    with chromium() as browser, running_server() as server, floor_page(browser, server) as floor:
        memory = []
        for sample in samples:
            app = App(browser, server.url).open(sample=sample, view="data")
            for view in views:
                for measured, ratio in view_timings(app, floor, view):
                    memory.append(megabytes(server))
                    yield f"{TITLES[view]}: {measured}", _named(ratio, f"{sample}, {ratio.task}")
            app.close()
        for lesson in load_lessons()[0] if lessons else []:
            app = App(browser, server.url).open(view="learn", lesson=lesson.name)
            for measured, ratio in lesson_timings(app, floor, lesson):
                yield f"Learn: {measured}", _named(ratio, f"{lesson.name}, {ratio.task}")
            app.close()
        memory.append(megabytes(server))
    yield "", Ratio("Most server memory after any slider", max(memory), "budget", 1000, within=1, unit="MB")


def measure() -> list[Ratio]:
    """For each view, the median and the slowest of its sliders over all samples; then every other miss."""
    groups: dict[str, list[Ratio]] = {}
    for group, ratio in each_slider(SAMPLES, TITLES):
        groups.setdefault(group, []).append(ratio)
    rows = []
    for group, ratios in groups.items():
        ratios.sort(key=lambda ratio: ratio.ours / ratio.peer)
        if not group:
            rows += ratios
            continue
        rows.append(_named(ratios[len(ratios) // 2], f"{group}, median of {len(ratios)} sliders"))
        slowest = [ratio for ratio in ratios if not ratio.met] or ratios[-1:]
        rows += [
            _named(ratio, f"{group}, {'slowest' if ratio is ratios[-1] else 'slow'}: {ratio.task}") for ratio in slowest
        ]
    return rows


def _named(ratio: Ratio, task: str) -> Ratio:
    return Ratio(task, ratio.ours, ratio.peer_name, ratio.peer, within=ratio.within)


if __name__ == "__main__":
    picked = [[name for name in names if name in sys.argv] or list(names) for names in (SAMPLES, TITLES)]
    print_ratios(
        _named(ratio, f"{group}, {ratio.task}") if group else ratio
        for group, ratio in each_slider(*picked, lessons=len(sys.argv) == 1 or "learn" in sys.argv)
    )
