"""What programs may rely on. Lines may be added to the record; none may ever be changed or removed.

``python -m tests.test_public_surface`` adds what is new.
"""

import inspect
from pathlib import Path

import dashboard
import stmodels
from stmodels.io.options import INPUT_OPTIONS
from stmodels.model import Model

RECORD = Path(__file__).with_name("public_surface.txt")


def arguments_of(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and parameter.kind is not parameter.VAR_KEYWORD:
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
            need = "required" if parameter.default is parameter.empty else "optional"
            yield f"{name}({parameter.name}): {place}, {need}"


def settings_in(owner, declared):
    for setting in declared:
        yield f"{owner} setting {setting.name}: {setting.kind}"
        yield from (f"{owner} setting {setting.name} = {choice}" for choice in setting.choices)


def surface():
    yield from settings_in("stmodels.read", INPUT_OPTIONS)
    for package in (stmodels, dashboard):
        for export in package.__all__:
            name, thing = f"{package.__name__}.{export}", getattr(package, export)
            if not inspect.isclass(thing):
                yield from arguments_of(name, thing)
            elif issubclass(thing, Model):
                yield from arguments_of(name, thing)
                yield from settings_in(name, thing.declared)
                for method, function in inspect.getmembers(thing, inspect.isfunction):
                    yield from () if method.startswith("_") else arguments_of(f"{name}.{method}", function)
            else:
                yield from (
                    arguments_of(f"{name}.from_arrays", thing.from_arrays) if hasattr(thing, "from_arrays") else [name]
                )


def test_nothing_promised_has_changed():
    assert set(RECORD.read_text(encoding="utf-8").splitlines()) - set(surface()) == set()


def test_nothing_is_public_by_accident():
    assert set(surface()) - set(RECORD.read_text(encoding="utf-8").splitlines()) == set()


if __name__ == "__main__":
    promised = RECORD.read_text(encoding="utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*promised, *surface()})), encoding="utf-8")
