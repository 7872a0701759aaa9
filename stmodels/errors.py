"""The one exception family that carries every error meant for users."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self


class Remedy(NamedTuple):
    """Settings that are known to put something right. The page offers them as a button with this `label`."""

    label: str
    settings: Mapping[str, Any]


class StmodelsError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""

    remedy: Remedy | None = None

    def offering(self, remedy: Remedy | None) -> Self:
        self.remedy = remedy
        return self


class InputError(StmodelsError):
    """A file or a data set cannot be understood."""


class AmbiguousInputError(InputError):
    """A file has more than one reading; setting `option` to one of `choices` settles it.

    `unasked` is the answer that holds for an analysis saved by a release which did not put this question.
    """

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = (), unasked: str = "") -> None:
        super().__init__(message)
        self.unasked = unasked
        self.option = option
        self.choices = tuple(choices)


class SettingError(StmodelsError):
    """A setting is unknown, of the wrong type or out of range; `setting` is its name."""

    def __init__(self, message: str, setting: str = "") -> None:
        super().__init__(message)
        self.setting = setting


class ThinDataError(StmodelsError):
    """The data are sound, but too few or of the wrong kind for this method."""
