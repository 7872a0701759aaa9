"""Check that the versions which an ordinary resolution picks have wheels, on every admitted system and Python.

Without a wheel, installing needs compilers and C libraries. Asking the resolver for wheels only would hide that, since
it would then pick older versions than a user gets.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

from packaging import tags
from packaging.markers import Marker
from packaging.specifiers import SpecifierSet
from packaging.utils import parse_wheel_filename

CHECKOUT = Path(__file__).resolve().parents[1]


def linux(glibc, machine):
    names = ["manylinux1", "manylinux2010", "manylinux2014", *(f"manylinux_2_{n}" for n in range(5, glibc + 1))]
    return [f"{name}_{machine}" for name in names]


def mac(version, machine):
    return list(tags.mac_platforms((version, 0), machine))


# The oldest systems that docs/getting-started.md names: sys_platform, platform_machine and the wheels that they take.
SYSTEMS = {
    "Linux on x86-64": ("linux", "x86_64", linux(28, "x86_64")),
    "Linux on ARM": ("linux", "aarch64", linux(28, "aarch64")),
    "macOS on Apple silicon": ("darwin", "arm64", mac(14, "arm64")),
    "macOS on Intel": ("darwin", "x86_64", mac(14, "x86_64")),
    "Windows on x86-64": ("win32", "AMD64", ["win_amd64"]),
}
# Numba dropped Intel Macs before it took up Python 3.14. The manual says so.
NEWEST_MINOR = {"macOS on Intel": 13}


def resolve():
    """What `uv run` installs, with the extras: one resolution for all systems, with each package's wheels."""
    command = ["uv", "export", "--quiet", "--all-extras", "--no-emit-project", "--format", "pylock.toml"]
    lock = subprocess.check_output(command, cwd=CHECKOUT, text=True)
    return tomllib.loads(lock)["packages"]


def without_wheels(packages, minor, platform, machine, wheel_platforms):
    environment = {
        "python_version": f"3.{minor}",
        "python_full_version": f"3.{minor}.0",
        "sys_platform": platform,
        "platform_machine": machine,
        "platform_system": {"linux": "Linux", "darwin": "Darwin", "win32": "Windows"}[platform],
        "os_name": "nt" if platform == "win32" else "posix",
    }
    usable = {
        *tags.cpython_tags((3, minor), [f"cp3{minor}"], wheel_platforms),
        *tags.compatible_tags((3, minor), f"cp3{minor}", wheel_platforms),
    }
    for package in packages:
        if "marker" not in package or Marker(package["marker"]).evaluate(environment):
            names = [wheel.get("name") or wheel["url"].rpartition("/")[2] for wheel in package.get("wheels", [])]
            if not any(usable & parse_wheel_filename(name)[3] for name in names):
                yield f"{package['name']} {package['version']}"


project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
minors = [minor for minor in range(30) if f"3.{minor}" in SpecifierSet(project["requires-python"])]
packages = resolve()
faults = [
    f"{system}, Python 3.{minor}: no wheel of {', '.join(missing)}"
    for system, description in SYSTEMS.items()
    for minor in minors
    if minor <= NEWEST_MINOR.get(system, minor) and (missing := list(without_wheels(packages, minor, *description)))
]
if faults:
    sys.exit("\n".join([*faults, "Bound these in pyproject.toml, with a marker for the system."]))
print(f"Every package has a wheel on {len(SYSTEMS)} systems", flush=True)
