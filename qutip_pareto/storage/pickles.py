"""Keeping released pickles readable: they name their classes by modules that have since gone.

Each such module is made on demand. It gives the present class for a name, or a stand-in for a
private class that no longer exists. The ``__setstate__`` of a public class reads its old state.
"""

import sys
from functools import partial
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

# The folder of the kinematics that each of its former modules is now in.
_KINEMATICS = {
    "commuting": "design polytope",
    "flows": "flow geodesic landscape saturation",
    "fronts": "boxes curve exact_front front front_result sample surface window",
    "orbit": "dual face reduced region scaling spectra",
    "questions": "attainable classify nearest",
}
_MOVED = {
    f"kinematics.{module}": f"kinematics.{folder}.{module}"
    for folder, modules in _KINEMATICS.items()
    for module in modules.split()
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
        is_ours = package == _PACKAGE and (module in _GONE or module in _MOVED)
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__.partition(".")[2]
        if former in _MOVED:
            present = import_module(f"{_PACKAGE}.{_MOVED[former]}")
            vars(module)["__getattr__"] = partial(getattr, present)
            return
        homes = _GONE[former]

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
