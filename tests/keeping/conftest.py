import shutil

import pytest

from dashboard.state.reopening import reopen_path
from tests.keeping.driving import VERSION_1


@pytest.fixture
def folder(tmp_path):
    """A copy of the saved analysis with its data, which a test may change."""
    return shutil.copytree(VERSION_1, tmp_path / "study")


@pytest.fixture(scope="session")
def wards():
    """The saved analysis, opened. Tests share its models, so they must not change its choices."""
    return reopen_path(str(VERSION_1 / "analysis.json"))
