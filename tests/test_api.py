"""The public names. After adding one, run `python tests/test_api.py` to add it to the list."""

import importlib
import inspect
import subprocess
import sys
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

import pytest

import jaxcal
from jaxcal import errors

FROZEN = Path(__file__).with_name("public_api.txt")


def signature(function):
    """The parameters without their types. A default that is not a plain value is `...`."""
    found = inspect.signature(function)
    parameters = [
        each.replace(annotation=each.empty)
        if isinstance(each.default, str | int | float | None) or each.default is each.empty
        else each.replace(annotation=each.empty, default=...)
        for each in found.parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def members(kind):
    """What a class defines itself; a public base class has lines of its own."""
    names = {*vars(kind), *inspect.get_annotations(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def entries(path, thing, seen):
    """A line for a name, and for each name below it. Each class and module is opened once."""
    if inspect.ismodule(thing):
        yield path
        if thing not in seen:
            seen.add(thing)
            # The shortest path to a class comes first, and is the one that lists its members.
            for name in sorted(thing.__all__, key=lambda name: name != "systematics"):
                yield from entries(f"{path}.{name}", getattr(thing, name), seen)
    elif not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield path
    elif not inspect.isclass(thing):
        yield path + signature(thing)
    else:
        yield path + signature(thing if issubclass(thing, tuple) else thing.__init__)
        if thing in seen:
            return
        seen.add(thing)
        for name in members(thing):
            member = getattr(thing, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}{signature(member) if is_method else ''}"


def public_api():
    kinds = (name for name, kind in vars(errors).items() if inspect.isclass(kind))
    raised = {f"jaxcal.errors.{name}" for name in kinds if name.endswith(("Error", "Warning"))}
    return set(entries("jaxcal", jaxcal, set())) | raised


def parsed(line):
    """A line's name, and its arguments as (name, kind, default); None if it is not called."""
    name, bracket, rest = line.partition("(")
    if not bracket:
        return name, None
    function = eval(f"lambda {rest[:-1]}: None", {"nan": "nan", "inf": "inf"})
    return name, [
        (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
    ]


def inherited(name):
    """The arguments of a member that has moved to a base class. One that is gone raises."""
    member = attrgetter(name.removeprefix("jaxcal."))(jaxcal)
    return parsed(name + signature(member))[1] if inspect.isfunction(member) else None


def still_works(old, new):
    """Whether every call of the old arguments means the same: only optional ones were added."""
    if old is None or new is None:
        return old == new
    by_position = [[a for a in each if a[1] != Parameter.KEYWORD_ONLY] for each in (old, new)]
    added = [argument for argument in new if argument not in old]
    return (
        by_position[1][: len(by_position[0])] == by_position[0]
        and all(argument in new for argument in old)
        and all(default is not Parameter.empty for _, _, default in added)
    )


def test_nothing_public_is_dropped_or_changed():
    now = dict(map(parsed, public_api()))
    frozen = list(map(parsed, FROZEN.read_text("utf-8").splitlines()))
    now |= {name: inherited(name) for name, _ in frozen if name not in now}
    assert [name for name, old in frozen if not still_works(old, now[name])] == []


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("f(a, b=1, *, c=2)", True),
        ("f(a, b=1, d=None, *, e=0, c=2)", True),
        ("f(a, d=None, b=1, *, c=2)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=2, *, c=2)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(x, b=1, *, c=2)", False),
        ("f(a, b=1)", False),
        ("f", False),
    ],
)
def test_only_a_new_optional_argument_is_a_compatible_change(new, works):
    assert still_works(parsed("f(a, b=1, *, c=2)")[1], parsed(new)[1]) == works


def test_nothing_becomes_public_by_accident():
    assert sorted(public_api() - set(FROZEN.read_text("utf-8").splitlines())) == []


def test_a_name_at_the_top_is_the_one_in_its_folder():
    folders = [jaxcal.data, jaxcal.model, jaxcal.inference, jaxcal.io, jaxcal.workflow]
    homes = {name: getattr(folder, name) for folder in folders for name in folder.__all__}
    homes["InputError"] = errors.InputError
    for name in jaxcal.__all__:
        thing = getattr(jaxcal, name)
        is_module = inspect.ismodule(thing)
        assert thing is (importlib.import_module(f"jaxcal.{name}") if is_module else homes[name])
    with pytest.raises(AttributeError, match="no_such_name"):
        _ = jaxcal.no_such_name


def test_importing_is_light_and_leaves_jax_alone():
    script = """
import sys, jaxcal
assert not {"jax", "numpy", "pandas"} & set(sys.modules)
import jax
before = dict(jax.config.values)
import jaxcal.workflow
heavy = {"pandas", "anesthetic", "matplotlib", "pooch", "skrf", "scipy.stats", "numpyro"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
import jaxcal.plot
from jaxcal.systematics import ReflectionError
for name in jaxcal.__all__:
    getattr(jaxcal, name)
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"pandas", "matplotlib.pyplot"} & set(sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    # Lines are only ever added, so that one which is no longer true keeps failing.
    kept = set(FROZEN.read_text("utf-8").splitlines()) if FROZEN.exists() else set()
    FROZEN.write_text("".join(f"{line}\n" for line in sorted(kept | public_api())), "utf-8")
