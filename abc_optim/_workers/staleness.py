"""Telling whether a process that was kept from an earlier run would run outdated code."""

import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import ModuleType


def module_specs() -> dict[str, ModuleSpec]:
    """Return the spec of each imported module. A module gets a new one when it is reloaded."""
    specs = {
        name: object.__getattribute__(module, "__dict__").get("__spec__")  # wakes no lazy module
        for name, module in sys.modules.copy().items()
        if issubclass(type(module), ModuleType)
    }
    return {name: spec for name, spec in specs.items() if isinstance(spec, ModuleSpec)}


def was_reloaded(earlier: dict[str, ModuleSpec]) -> bool:
    """Tell whether this process has reloaded a module since `module_specs` returned `earlier`."""
    return any(earlier.get(name, spec) is not spec for name, spec in module_specs().items())


def was_edited(since: float) -> bool:
    """Tell whether the file of a module that this process has imported has changed since then."""
    for spec in module_specs().values():
        if spec.has_location and spec.origin:
            with suppress(OSError):  # it may be inside an archive
                status = os.stat(spec.origin)
                # The second time also moves when an older file is copied into its place.
                if max(status.st_mtime, status.st_ctime) >= since:
                    return True
    return False
