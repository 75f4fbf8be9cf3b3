"""The Pyomo formulations, and the one place that hands them to HiGHS."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


class _Deferred(ModuleType):
    """Stands for a module, and imports it as soon as anything in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name in ("__file__", "__path__"):  # asked of every module by whatever walks `sys.modules`
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def _load_pyomo() -> None:
    """In whichever order the two are imported, Pyomo loads parts of SciPy that no linear model uses.

    That would add most of a second to the start of each process, so they are deferred until something uses them.
    """
    import_module("scipy")  # so that Pyomo asks for them now
    deferred = {name: _Deferred(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(deferred)
    try:
        import_module("pyomo.common")
    finally:
        for module in deferred.values():
            module.withdraw()


_load_pyomo()
