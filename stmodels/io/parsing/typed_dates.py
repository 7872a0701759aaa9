"""A date typed into a field or a flag, which may be spelled as the file spells its own."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

from epiweeks import Week

from stmodels.errors import SettingError
from stmodels.io.parsing.date_forms import DATE_CLOCK_ZONE, Form, clock_seconds, date_form, full_year


def iso_text(text: str, options: Mapping[str, Any], setting: str) -> str:
    """`text` as an ISO date or month, under the file's `options`. What is no date comes back as it is.

    A week or a quarter gives its last day or month if the `setting` ends a period, and otherwise its first.
    """
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text.strip())
    parts = re.match(DATE_CLOCK_ZONE, text)
    if re.fullmatch(r"\d{4}(?:-\d\d(?:-\d\d.*)?)?", text) or not parts or not (form := date_form(parts["date"])):
        return text
    year, ends = int(form.first), setting.endswith(("end", "as_of"))
    try:
        match form.kind:
            case "month" | "pair":
                return f"{year}-{form.second:02d}"
            case "quarter":
                return f"{year}-{3 * form.second - (0 if ends else 2):02d}"
            case "week":
                week = Week(year, form.second, "cdc" if options.get("weeks") == "mmwr" else "iso")
                return str(week.enddate() if ends else week.startdate())
            case "number":
                return text
        day = datetime.date(year, form.second, form.third) if form.kind == "day" else _day(form, text, options, setting)
        clock = datetime.timedelta(seconds=clock_seconds(parts["clock"] or ""))
        moment = datetime.datetime.combine(day, datetime.time()) + clock
    except (ValueError, OverflowError):
        return text
    return moment.isoformat(" ", "minutes") if clock else str(day)


def _day(form: Form, text: str, options: Mapping[str, Any], setting: str) -> datetime.date:
    order = options.get("date_order") or ("dmy" if "." in text or form.first > 12 else "mdy")
    if "date_order" not in options and order == "mdy" and form.first != form.second <= 12:
        raise SettingError(f"{text!r} could have the day or the month first. Write it as 2005-03-01.", setting)
    parts = dict(zip(order, map(int, form[1:]), strict=True))
    return datetime.date(full_year(parts["y"]), parts["m"], parts["d"])
