"""Finding the folders that ship with the packages."""

from pathlib import Path


def bundled_folder(package_file: str, name: str) -> Path:
    """An installed package holds the folder as ``_name``; a checkout has it beside the package."""
    package = Path(package_file).resolve().parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


BOUNDARY_FOLDER = bundled_folder(__file__, "sample_data") / "boundaries"
"""Countries, provinces, US counties and towns, as Parquet. Its README gives the columns and credits."""
