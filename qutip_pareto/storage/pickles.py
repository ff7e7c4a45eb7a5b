"""Keeping released pickles readable: they name their classes by modules that have since gone.

Each such module is made on demand. It gives the present class for a name, or a stand-in for a
private class that no longer exists. The ``__setstate__`` of a public class reads its old state.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "qutip_pareto"
# Each module that has gone, and where its private names are now. Public ones are at the top level.
_GONE: dict[str, dict[str, str | None]] = {
    "_state": {"State": "core.state"},
    "dynamics.bases": {},
    "dynamics.exponentials": dict.fromkeys(("Diagonalised", "Exponentials", "Table")),
    "dynamics.model": {"SlotModel": None},
    "dynamics.propagation": {"Workspace": None},
    "dynamics.ties": dict.fromkeys(("Scaled", "TiedTerm"), "core.ties"),
    "kinematics.outlook": {},
    "objectives.single": {},
    "solver.apparatus": {},
    "solver.front": {},
    "solver.loading": {"_propagators": "storage.pickles"},
    "solver.loop_result": {},
    "solver.result": {"_resolved": "storage.pickles"},
    "solver.track": {},
}


class StandIn:
    """Takes the attributes of an object whose class is no more."""


def _propagators(*arguments: object) -> None:
    """Format 1 put off computing a propagator with a call of this function, or of the next."""


_resolved = _propagators


class _GoneModules:
    """The finder and the loader of those modules."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == _PACKAGE and module in _GONE else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = _GONE[module.__name__.partition(".")[2]]

        def find(name: str) -> Any:
            if name not in homes:
                if name.startswith("_"):
                    raise AttributeError(name)
                return getattr(import_module(_PACKAGE), name)
            home = homes[name]
            return StandIn if home is None else getattr(import_module(f"{_PACKAGE}.{home}"), name)

        vars(module)["__getattr__"] = find


def open_gone_modules() -> None:
    sys.meta_path.append(_GoneModules())
