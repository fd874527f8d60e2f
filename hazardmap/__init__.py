"""Probability maps of storm-triggered shallow landslides and the debris flows they start."""

from importlib import import_module
from typing import Any

from hazardmap import released
from hazardmap.engine import caches, gdal_variables
from hazardmap.errors import HazardWarning, InputError

__version__ = "0.1.0"
__all__ = [
    "HazardWarning",
    "InputError",
    "Site",
    "__version__",
    "check",
    "design",
    "explain",
    "fire",
    "forecast",
    "replay",
    "run",
    "runout",
    "threats",
    "validate",
]

released.install()
caches.provide()
gdal_variables.ignore_others()


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `hazardmap --help` imports no heavy library.
    if name == "Site":
        return import_module("hazardmap.site").Site
    if name in ("check", "design", "explain", "fire", "forecast", "replay", "run", "runout", "threats", "validate"):
        return getattr(import_module(f"hazardmap.commands.{name}"), name)
    raise AttributeError(f"module 'hazardmap' has no attribute {name!r}")
