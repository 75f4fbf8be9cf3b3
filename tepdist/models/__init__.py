"""The Pyomo formulations, and the one place that hands them to HiGHS."""

import sys
from importlib import import_module
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.integrate")


def _load_pyomo() -> None:
    """Pyomo imports parts of SciPy that no linear model uses, which would be a third of each process's start.

    They are hidden behind empty modules meanwhile, and load as usual when anything asks for them later.
    """
    import_module("scipy")  # so that Pyomo asks for them now
    hidden = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        import_module("pyomo.common")
    finally:
        for name in hidden:
            del sys.modules[name]


_load_pyomo()
