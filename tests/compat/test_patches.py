import pkgutil

from dashboard.assets import ASSETS
from dashboard.compat import patches


def test_the_installed_bokeh_and_panel_are_releases_that_the_patches_were_tested_on():
    """Only the repairs for Panel 1.9 may be left out."""
    assert [patch.code for patch in patches.PATCHES if not patch.applies and patch.tested != {"panel": ("1.9",)}] == []


def test_nothing_is_patched_or_loaded_on_an_untested_release(monkeypatch):
    loaded = []
    monkeypatch.setattr(patches, "_release", lambda _library: "99.0")
    monkeypatch.setattr(patches, "_patch_process", patches._patch_process.__wrapped__)
    monkeypatch.setattr(pkgutil, "resolve_name", loaded.append)
    for target in ("server", "page", "stop"):
        patches.apply_patches(target, None)
    assert loaded == []
    assert "\nreplace(" not in patches.browser_patches()


def test_every_script_is_listed():
    listed = {patch.code for patch in patches.PATCHES if patch.target == "browser"}
    assert {path.name for path in (ASSETS / "scripts/compat").iterdir()} == listed | {"patching.js"}
