"""Qobjs with their dims, to and from the content of a file."""

from typing import Any

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Compound, Dimensions, Space, SuperSpace
from qutip.core.energy_restricted import EnrSpace
from scipy import sparse

_MOST_LEVELS = 2**14


def qobj_content(op: Any) -> Any:
    """Of a Qobj, a tuple of them, or None."""
    if not isinstance(op, Qobj):
        return None if op is None else [*map(qobj_content, op)]
    content: dict[str, Any] = {"dims": [*map(_space_content, (op._dims[0], op._dims[1]))]}
    if op.dtype.__name__ == "Dense":
        return content | {"dense": op.full()}
    matrix = op.to("csr").data_as("csr_matrix").tocoo()
    return content | {"entries": matrix.data, "rows": matrix.row, "columns": matrix.col}


def read_qobj(content: Any) -> Any:
    if not isinstance(content, dict):
        return None if content is None else tuple(map(read_qobj, content))
    dims = Dimensions([*map(_space, content["dims"])])
    if "dense" in content:
        return Qobj(content["dense"], dims=dims)
    places = content["rows"], content["columns"]
    return Qobj(sparse.csr_matrix((content["entries"], places), dims.shape), dims=dims)


def _space_content(space: Any) -> Any:
    if space.issuper:
        return {"super": [_space_content(space.oper[0]), _space_content(space.oper[1])]}
    if isinstance(space, EnrSpace):
        return {"levels": list(space.dims), "excitations": space.n_excitations}
    if isinstance(space, Compound):
        return {"parts": [*map(_space_content, space.spaces)]}
    return {"levels": [space.size]}


def _space(content: dict[str, Any]) -> Any:
    if "super" in content:
        return SuperSpace(Dimensions([*map(_space, content["super"])]))
    if "excitations" in content:
        # Count the states before QuTiP lists them.
        ways = np.ones(1)
        for levels in content["levels"]:
            ways = np.convolve(ways, np.ones(min(levels, _MOST_LEVELS + 1)))[
                : content["excitations"] + 1
            ]
            _require_size(ways.sum())
        return EnrSpace(content["levels"], content["excitations"])
    space = (
        Compound(*map(_space, content["parts"]))
        if "parts" in content
        else Space(*content["levels"])
    )
    _require_size(space.size)
    return space


def _require_size(levels: float) -> None:
    if levels > _MOST_LEVELS:
        raise ValueError(f"it declares a space beyond the limit of {_MOST_LEVELS} levels")
