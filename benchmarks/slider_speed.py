"""Key press to paint for the main sliders of every view on every sample, beside the floor page.

``python -m benchmarks.slider_speed [SAMPLE, VIEW or learn]...`` measures just some. With ``--all`` it also moves the
sliders of further sections and under Advanced, which have no target but add to the server's memory.
"""

import statistics
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchmarks.measuring import Ratio, peak_megabytes, print_ratios
from benchmarks.painting import Floor, chromium, floor_page, paint_times
from dashboard.learn.lessons import Lesson, load_lessons
from dashboard.views import TITLES
from stmodels.samples import SAMPLES
from tests.browser.driver import App, running_server

MEDIAN_TARGET, NINTH_DECILE_TARGET, MOST_MEGABYTES = 1.5, 2.5, 1500
LEARN = "learn"


@dataclass(frozen=True)
class Timing:
    """One slider's median key to paint and the floor page's, in seconds."""

    view: str
    slider: str
    seconds: float
    floor: float
    main: bool

    @property
    def ratio(self) -> float:
        return self.seconds / self.floor

    def row(self, task: str, within: float | None = None) -> Ratio:
        if within is None:
            return Ratio(f"{task} ({self.slider})", self.ratio, unit="× floor page")
        return Ratio(f"{task} ({self.slider})", self.seconds, "floor page", self.floor, within=within)


def time_sliders(
    app: App, floor: Floor, view: str, place: str, names: Sequence[str], main: bool = True
) -> Iterator[Timing]:
    """A shared machine's speed drifts within seconds, so the floor page is measured before and after each slider."""
    before = floor() if names else []
    for name in names:
        times = paint_times(app, app.control(name))
        app.reset(name)
        after = floor()
        if times:
            timing = Timing(view, f"{place}, {name}", statistics.median(times), statistics.median(before + after), main)
            print(f"{view}, {timing.slider}: {timing.ratio:.2f}×", file=sys.stderr, flush=True)
            yield timing
        before = after


def time_view(app: App, floor: Floor, view: str, sample: str, everything: bool) -> Iterator[Timing]:
    if app.tab(view).state() != "finished":
        return
    seen, sections = app.sliders(), app.sections()
    yield from time_sliders(app, floor, view, sample, seen)
    if not everything:
        return

    def time_new_sliders() -> Iterator[Timing]:
        names = [name for name in app.sliders() if name not in seen]
        seen.extend(names)
        return time_sliders(app, floor, view, sample, names, main=False)

    for section in sections[1:]:
        if app.section(section).state() == "finished":
            yield from time_new_sliders()
    if sections:
        app.section(sections[0])
    with app.advanced():
        yield from time_new_sliders()


def time_lesson(app: App, floor: Floor, lesson: Lesson) -> Iterator[Timing]:
    for part in lesson.parts:
        app.page.get_by_role("heading", name=part.title, exact=True, level=2).wait_for()
        yield from time_sliders(app, floor, "Learn", lesson.name, app.settle().sliders())
        if part is not lesson.parts[-1]:
            app.page.get_by_role("button", name="Next", exact=True).click()


def summarise(timings: Sequence[Timing]) -> Iterator[Ratio]:
    """Each row is the slider at that rank; between two, the slower."""
    ranked = sorted(timings, key=lambda timing: timing.ratio)
    if main := [timing for timing in ranked if timing.main]:
        yield main[len(main) // 2].row(f"Median of {len(main)} main sliders", MEDIAN_TARGET)
        yield main[len(main) * 9 // 10].row("Ninth decile", NINTH_DECILE_TARGET)
        yield main[-1].row("Slowest")
    for view in dict.fromkeys(timing.view for timing in timings):
        for kind, is_main in (("main", True), ("other", False)):
            if some := [timing for timing in ranked if (timing.view, timing.main) == (view, is_main)]:
                yield some[len(some) // 2].row(f"{view}: median of {len(some)} {kind} sliders")
                yield some[-1].row(f"{view}: slowest {kind} slider")


def measure(
    samples: Sequence[str] = tuple(SAMPLES), views: Sequence[str] = (*TITLES, LEARN), everything: bool = False
) -> list[Ratio]:
    timings: list[Timing] = []
    titles = [TITLES[view] for view in views if view != LEARN]
    with (
        chromium() as browser,
        running_server() as server,
        floor_page(browser, server) as floor,
        peak_megabytes(server.pid) as peak,
    ):
        for sample in samples if titles else []:
            app = App(browser, server.url).open(sample=sample, view="data")
            for title in titles:
                timings += time_view(app, floor, title, sample, everything)
            app.close()
        for lesson in load_lessons()[0] if LEARN in views else []:
            app = App(browser, server.url).open(view=LEARN, lesson=lesson.name)
            timings += time_lesson(app, floor, lesson)
            app.close()
    return [*summarise(timings), Ratio("Peak server memory", peak(), "budget", MOST_MEGABYTES, within=1, unit="MB")]


if __name__ == "__main__":
    asked = sys.argv[1:]
    if unknown := set(asked) - {*SAMPLES, *TITLES, LEARN, "--all"}:
        raise SystemExit(f"No sample or view is called {', '.join(unknown)}.")
    samples, views = ([name for name in names if name in asked] for names in (SAMPLES, [*TITLES, LEARN]))
    views = views or (list(TITLES) if samples else [*TITLES, LEARN])
    print_ratios(measure(samples or list(SAMPLES), views, "--all" in asked))
