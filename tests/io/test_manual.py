"""The manual's page on users' own data, and the help of `read`, stay true."""

import inspect
import re
from pathlib import Path

import pytest

from stmodels import read
from stmodels.io.common.limits import LIMITS
from stmodels.io.formats.files import Upload
from stmodels.io.options import INPUT_OPTIONS

PAGE = (Path(__file__).parents[2] / "docs" / "your-data.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("index", "kind"), [(0, "stations"), (1, "areal"), (2, "events")])
def test_each_example_reads_as_its_kind(index, kind):
    assert read(Upload("example.csv", re.findall(r"```csv\n(.*?)```", PAGE, re.DOTALL)[index].encode())).kind == kind


def test_every_option_and_limit_is_documented():
    assert [option.name for option in INPUT_OPTIONS if f"`{option.name}`" not in PAGE] == []
    assert [name for name, size in LIMITS.items() if f"| {size:,} |" not in PAGE] == []


def test_the_help_of_read_explains_every_option():
    words = " ".join(read.__doc__.split())
    assert list(inspect.signature(read).parameters) == ["source", *(option.name for option in INPUT_OPTIONS)]
    assert [option.name for option in INPUT_OPTIONS if option.help not in words] == []
    assert ".md" not in words
