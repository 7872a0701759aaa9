"""What a view is made of. The page and the report both drive sections; a section knows about neither.

settings ──model.stages──▶ Scene ──section.derive (worker thread)──▶ section.draw (page) ──▶ cards
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal

import numpy as np
import pandas as pd
import xarray as xr
from typing_extensions import TypeVar

from dashboard.plots.cards import Card
from dashboard.plots.plot import Plot
from dashboard.views.mask import Mask
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Time
from stmodels.data.towns import without_town
from stmodels.model import Model
from stmodels.results import is_finished, settings_of
from stmodels.settings import Limits, Setting, Settings
from stmodels.steps import Steps

OwnModel = TypeVar("OwnModel", bound=Model[Steps], default=Model[Steps])
SceneModel = TypeVar("SceneModel", bound=Model[Steps], default=Model[Steps], covariant=True)


@dataclass(frozen=True)
class Scene(Generic[SceneModel]):
    """All that one picture depends on.

    Attributes
    ----------
    model, result, table
        The model, its latest result (perhaps a preview), and the table that the result's settings ask for.
    time, site
        The chosen date and site, as indices into `table`.
    options
        The section's display options, with defaults filled in.
    reviews
        What the user has noted about hot spots: JSON-ready dictionaries.
    """

    model: SceneModel
    result: xr.Dataset
    table: SiteTable
    time: int = 0
    site: int = 0
    options: Settings = field(default_factory=lambda: Settings({}))
    reviews: tuple[Mapping[str, Any], ...] = ()

    @property
    def settings(self) -> Settings:
        return settings_of(self.result)

    @property
    def finished(self) -> bool:
        return is_finished(self.result)

    @property
    def site_name(self) -> str:
        return str(self.table.sites.names[self.site])

    @property
    def site_heading(self) -> str:
        """The name for a card's title or note, which have no room for a station's distance from a town."""
        return self.site_name if self.table.cell_size else without_town(self.site_name)


class Actions:
    """What a click in a section can ask of the page. Here they do nothing, as befits a report."""

    @property
    def can_reread(self) -> bool:
        """Whether the data come from files that can be read again."""
        return False

    def reread(self, **options: Any) -> None:
        """Read the files again with these input options changed."""

    def change(self, **values: Any) -> None:
        """Set model settings or display options by name; None returns one to its default."""

    def focus(self, time: Time = None, site: str | None = None) -> None:
        """Choose a date, a site by id, or both."""

    def open(self, section: str) -> None:
        """Go to this view's section of that title."""

    def review(self, reviews: Sequence[Mapping[str, Any]]) -> None:
        """Replace the user's marks and notes."""

    def pick_site(self, site: str) -> None:
        self.focus(site=site)

    def pick_time(self, time: Time, _height: float = 0.0) -> None:
        self.focus(time=time)


@dataclass(frozen=True)
class Offer:
    """The default and the limits of a display option for these data. `labels` words the choices of a menu."""

    default: Any = None
    limits: Limits = field(default_factory=Limits)
    labels: Mapping[str, str] = field(default_factory=dict)
    applies: bool = True


@dataclass(frozen=True)
class Hint:
    """A line under a control, such as "AIC suggests 3". If it has a `value`, a click sets the control to it."""

    text: str
    value: Any = None


@dataclass(frozen=True)
class Progress:
    """What a slow `derive` yields while it has nothing to draw yet."""

    text: str
    share: float = 0.0


class Section(Generic[OwnModel]):
    """Up to four cards that answer one question. A view's first section is live; the others wait until opened.

    Attributes
    ----------
    title
        One or two words.
    controls
        The three to five controls of the sidebar, in order: names of model settings, names of `options`, ``"date"``
        and ``"site"``. The remaining settings and options are under Advanced.
    options
        Choices that change the picture but not the fit. Sections of a view share those of the same name.
    layout
        Rows of a grid in which a, b, c and d are the cards, as in ``("a b", "a c")``. By default, two columns.
    slow
        Whether `derive` may take longer than a slider step. It then runs in the background on finished results only.
    plays
        ``"browser"`` if the date changes nothing but `SiteMap.show`, `SiteMap.outline` and `Curves.date_cursor`, which
        play with no round trip; ``"server"`` if each date needs a redraw.
    in_report
        Whether the report includes this section.
    whole_tables
        Whether the report gives every row of its tables.
    """

    title: ClassVar[str] = "Overview"
    controls: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[tuple[Setting, ...]] = ()
    layout: tuple[str, ...] = ()
    slow: ClassVar[bool] = False
    plays: ClassVar[Literal["browser", "server"]] = "browser"
    in_report: ClassVar[bool] = False
    whole_tables: ClassVar[bool] = False

    cards: Sequence[Card]

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        """Subclasses go on to build their empty `cards`."""
        self.data, self.actions = data, actions

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        """Whether the section is offered for these data."""
        return True

    def is_reported(self, result: xr.Dataset) -> bool:
        """Whether a section that is `in_report` has anything to say of this result."""
        return True

    def shown_site(self, scene: Scene[OwnModel]) -> int:
        """The chosen site, or the one that stands in for it where the section cannot show it. The menu follows."""
        return scene.site

    def offers(self, scene: Scene[OwnModel]) -> Mapping[str, Offer]:
        """Defaults and limits of the options that depend on the data. `scene.options` is still empty."""
        return {}

    def hints(self, scene: Scene[OwnModel]) -> Mapping[str, Hint]:
        """Advice to show under controls, by name."""
        return {}

    def derive(self, scene: Scene[OwnModel]) -> Any:
        """Make the model calls that `draw` needs. Runs on a worker thread, so it touches no card.

        It may also be called for a scene that is never drawn, at the same time as for one that is.
        It may be a generator: each value is drawn, and each `Progress` shown. A `StmodelsError` reaches the user.
        """
        return None

    def takes_a_while(self, scene: Scene[OwnModel]) -> bool:
        """Whether the page should show as busy until `derive` has yielded its last value."""
        return self.slow

    def draw(self, scene: Scene[OwnModel], derived: Any) -> None:
        """Fill the cards. It holds up the page, so it only arranges numbers that exist."""
        raise NotImplementedError

    def answer(self, scene: Scene[OwnModel], derived: Any) -> str:
        """The sentence above the cards."""
        return scene.result.attrs["summary"]

    def widgets(self) -> Sequence[Any]:
        """Panel objects for the sidebar, for input that no option can express. Only the page asks, and once."""
        return ()

    def redraw(self, scene: Scene[OwnModel], derived: Any) -> None:
        with ExitStack() as stack:
            for card in self.cards:
                if isinstance(card, Plot):
                    stack.enter_context(card.redrawing())
            self.draw(scene, derived)


def busiest(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """The time with the highest mean over sites, and the site with the highest value then."""
    known = ~np.isnan(table.values)
    values = np.where(known, table.values, 0.0)
    observed = known.sum(axis=1)
    time = int(
        np.argmax(np.where(observed >= observed.max() / 2, values.sum(axis=1) / np.maximum(observed, 1), -np.inf))
    )
    return time, int(np.argmax(np.where(known[time], values[time], -np.inf)))


@dataclass(frozen=True)
class Front:
    """What a view puts on the first page of a report, under its sentence and its warnings.

    Attributes
    ----------
    section
        The title of the section whose cards are shown; by default the first in the report.
    map, curve, table
        The names of that section's attributes that hold the cards. By default the first of each kind; None for none.
    columns
        Those of the table that fit the first page; by default, as on screen.
    findings
        Gives further sentences. While masking is on, it gets the masked scene.
    notes
        Gives the reviewer's notes; by default all of them, with their places and periods.
    """

    section: str = ""
    map: str | None = ""
    curve: str | None = ""
    table: str | None = ""
    columns: tuple[str, ...] = ()
    findings: Callable[[Scene[Any]], Iterable[str]] = lambda _scene: ()
    notes: Callable[[Scene[Any]], Iterable[str]] = lambda scene: map(_note_text, scene.reviews)


def _note_text(review: Mapping[str, Any]) -> str:
    where, what = (", ".join(filter(None, map(review.get, keys))) for keys in (("place", "period"), ("mark",)))
    return f"{where}{f' ({what})' if what else ''}{': ' + review['note'] if review.get('note') else ''}"


@dataclass(frozen=True)
class View:
    """A tab.

    Attributes
    ----------
    sample
        A sample that suits the method, offered when the data at hand do not.
    headlines
        The variables that `dashboard.plot` draws unless told otherwise.
    mask
        What may leave the page while small counts are masked; by default, no section.
    paragraph
        Gives the sentences on the method for a report. Each paper that they cite is a key of its `REFERENCES`.
    front
        What the first page of a report shows when this view leads it.
    appendix
        Gives the title and the rows of a table that only a report has.
    code
        Lines that end the Python which repeats the view.
    opening
        The indices of the date and the site to show until the user picks others.
    """

    model_class: type[Model]
    sections: tuple[type[Section[Any]], ...]
    sample: str
    headlines: tuple[str, ...] = ()
    mask: type[Mask[Any]] = Mask
    paragraph: Callable[[SiteTable, xr.Dataset, Settings], Iterable[str]] = lambda *_: ()
    front: Front = Front()
    appendix: Callable[[Scene[Any]], tuple[str, pd.DataFrame]] | None = None
    code: tuple[str, ...] = ()
    opening: Callable[[xr.Dataset, SiteTable], tuple[int, int]] = busiest
