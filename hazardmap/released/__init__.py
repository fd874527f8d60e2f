"""Modules, names and arguments of earlier releases, which go on working wherever their code now lives.

The tables in `names.py` are the only place that knows them, and nothing in the package uses an old name. The other
modules in this folder hold released code that a run does not use.
"""

import inspect
import sys
from collections.abc import Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

from hazardmap.released.names import ARGUMENTS, FROM_PACKAGES, MOVED, RENAMED

_PACKAGE = "hazardmap."
_FORWARDED = {*MOVED, *RENAMED, *(module.partition(".")[0] for module in MOVED)}
_REPLACED: dict[tuple[ModuleType, str], Any] = {}


def _with_old_arguments(current: Any, new_names: dict[str, str]) -> Any:
    """A function or class that takes the old names of its arguments. A class also answers to its old fields."""
    is_class, old_names = inspect.isclass(current), {new: old for old, new in new_names.items()}
    function = current.__init__ if is_class else current

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{new_names.get(name, name): value for name, value in keywords.items()})

    signature = inspect.signature(function)
    parameters = [each.replace(name=old_names.get(name, name)) for name, each in signature.parameters.items()]
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    if not is_class:
        return call
    for old, new in new_names.items():
        setattr(current, old, property(attrgetter(new)))
    return type(current.__name__, (current,), {"__init__": call, "__doc__": current.__doc__})


def _short_name(module: ModuleType) -> str:
    return module.__name__.removeprefix(_PACKAGE)


class _Forwarding(ModuleType):
    """A module that looks in its names' new homes for whatever it lacks, or a package that imports its old modules."""

    def _homes(self) -> list[ModuleType]:
        return [self, *(import_module(_PACKAGE + home) for home in MOVED.get(_short_name(self), "").split())]

    def _home_of(self, name: str) -> tuple[ModuleType, str] | None:
        """The module that now holds something that this one has lost, and its name there."""
        if name.startswith("__") or name in vars(self):
            return None
        places = ((home, RENAMED.get(_short_name(home), {}).get(name, name)) for home in self._homes())
        return next(((home, new_name) for home, new_name in places if new_name in vars(home)), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if f"{_short_name(self)}.{name}" in MOVED:
            return import_module(f"{self.__name__}.{name}")
        if home := FROM_PACKAGES.get(f"{_short_name(self)}.{name}"):
            return getattr(import_module(_PACKAGE + home), name)
        if place := self._home_of(name):
            return getattr(*place)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """Patching an old name patches the new one. Python itself sets each submodule on its package."""
        is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{self.__name__}.{name}"
        if place := None if is_submodule else self._home_of(name):
            _REPLACED.setdefault(place, getattr(*place))
        home, new_name = place or (self, name)
        vars(home)[new_name] = value

    def __delattr__(self, name: str) -> None:
        """Patching tools undo their work on a forwarded name by deleting it."""
        if place := self._home_of(name):
            setattr(*place, _REPLACED.pop(place, getattr(*place)))
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        return sorted({name for home in self._homes() for name in (*vars(home), *RENAMED.get(_short_name(home), ()))})


class _Loader:
    """Loads what is left of a module, if anything. A `__getattr__` in the file itself would blind mypy to it."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        module.__class__ = _Forwarding
        for dotted, new_names in ARGUMENTS.items():
            owner, _, name = dotted.rpartition(".")
            if owner == _short_name(module):
                vars(module)[name] = _with_old_arguments(getattr(module, name), new_names)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_real"), name)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE) or name.removeprefix(_PACKAGE) not in _FORWARDED:
            return None
        spec: Any = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)
        return spec


def install() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
