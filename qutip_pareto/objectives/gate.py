"""A gate as an objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from qutip import Qobj, qeye_like
from scipy.linalg import expm

from ..core.arrays import Array, dagger
from ..core.commuting import clashes, shared_eigenvectors
from ..core.operators import (
    circuit_as_matrix,
    hermitian_matrix,
    operator_dims,
    require_subsystems,
    unitary_matrix,
)
from ..core.state import State, even_mixture, read_state
from ..core.truncation import resized
from ..core.warnings import warn_caller
from .fidelities import ChannelFidelity, DecayingFidelity, GateFidelity, Transfer
from .objective import Call, Interval, Objective, ValueContext
from .readouts import FinalReadout, Readout, Setting
from .subspace import (
    KET_ROUNDING,
    columns_of,
    fits,
    is_dressed,
    read_subspace,
    require_subspace,
    subspace_in_call,
)
from .subsystems import ReducedFidelity, Subsystems
from .turns import Frame

NO_PHASE_UNDER_LOSS = (
    "keep_phase=True has no meaning under loss, since a density matrix has no global phase. Leave "
    "it out, or write the loss as a decay of the drift, H0 - 0.5j * rate * level.proj()."
)
_NOT_A_FRAME = "frame takes the generator F of the rotation exp(-i F t), such as the drift."
_NOT_A_GENERATOR = (
    "up_to takes the generator K of a free rotation exp(-i θ K), and not the rotation. For any "
    "rotation about z, write up_to=[qutip.sigmaz()]."
)


class TargetGate(Objective):
    r"""Make a gate G.

    Its value is the process fidelity on the d states of the subspace. For a closed system with
    the projector P onto them, that is :math:`|\mathrm{Tr}(G^\dagger P U P)|^2 / d^2`. Leakage
    lowers it, and is also reported as ``result.leakage``. Beside other objectives, it is traded
    against them as a :class:`Maximize` is.

    Parameters
    ----------
    U : Qobj or qiskit.QuantumCircuit
        The gate, on the whole space or on the subspace. A circuit's qubit 0 is the last subsystem.
    subspace : list of int or of Qobj, optional
        The levels that it acts on, by their flat index, or orthonormal kets such as dressed
        states. The default is all levels.
    weight : float, default: 1
        Its factor in a weighted sum.
    member : int, optional
        As for :class:`Maximize`.
    up_to : list of Qobj, optional
        Commuting Hermitian generators K of the size of ``U``. Any gate
        :math:`\exp(-i \sum_j \theta_j K_j)\, G` will then do, and ``result.angles`` has the best
        θ. Each member of an ensemble has its own. A generator on the whole space is cut down to
        the subspace, with a warning if it leads out of that.
    keep_phase : bool, default: False
        Count the global phase. The value is then :math:`\mathrm{Re\,Tr}(G^\dagger P U P) / d`.
    frame : Qobj, optional
        A Hermitian operator F, on the whole space or of the size of ``U``. The gate is meant in the
        frame that turns with it, so the propagator is to be exp(−iFT) G. Here T is the whole
        simulated time, with any tail of a filter, and may be free.
    calibrated : bool, default: False
        With ``True``, the angles of ``up_to`` are set once, as in a laboratory. The members of an
        ensemble then share them, and :class:`Sensitivity` and :class:`Noise` count an error that
        moves them. ``result.evaluate`` keeps them too.
    on : int or list of int, optional
        The subsystems that the gate acts on, in the order of its own. ``subspace`` and ``up_to``
        then refer to those alone. The others are traced out, as an ion's motion or a spectator
        qubit is, and the value is the entanglement fidelity.
    rest : Qobj or list of Qobj, optional
        With ``on``: the initial state of the other subsystems, such as ``qutip.thermal_dm``.

    See Also
    --------
    Sensitivity : makes the gate robust.
    Leakage : limits the leakage on the way.
    """

    _sense = 1
    _NEEDS_STATE = False
    _OF_PROPAGATOR = _ALL_OR_NOTHING = _IS_FIDELITY = True
    _SAVED = ("weight", "subspace", "up_to", "keep_phase")
    # U as it was given, if it was then cut down to the subspace.
    _whole: Qobj | None = None
    up_to: tuple[Qobj, ...] | None = None
    keep_phase = False
    frame: Qobj | None = None
    calibrated = False
    _subsystems: Subsystems | None = None

    def __init__(
        self,
        U: Qobj,
        subspace: Sequence[int] | Sequence[Qobj] | None = None,
        weight: float = 1,
        *,
        member: int | None = None,
        up_to: Sequence[Qobj] | Qobj | None = None,
        keep_phase: bool = False,
        frame: Qobj | None = None,
        calibrated: bool = False,
        on: int | Sequence[int] | None = None,
        rest: Qobj | Sequence[Qobj] | None = None,
    ) -> None:
        self._weigh(weight)
        self._assign(member)
        self.subspace = None if subspace is None else read_subspace(subspace)
        self.keep_phase = bool(keep_phase)
        U = circuit_as_matrix(U, "U of TargetGate")
        if isinstance(U, Qobj) and U.issuper:
            U = Qobj(unitary_matrix(U, "U of TargetGate"), dims=operator_dims(U))
        if (part := self._cut(U)) is not U:
            self._whole = Qobj(U)
        _refuse_padding(part)
        self.U = Qobj(unitary_matrix(part, "U of TargetGate"), dims=operator_dims(part))
        if self.subspace is not None and len(self.subspace) != self.U.shape[0]:
            raise ValueError(
                f"subspace lists {len(self.subspace)} levels, but U acts on {self.U.shape[0]}."
            )
        listed = [up_to] if isinstance(up_to, Qobj) else list(() if up_to is None else up_to)
        self.up_to = tuple(map(self._generator, listed)) or None
        if self.up_to and clashes(np.array([op.full() for op in self.up_to])).any():
            raise ValueError(
                "The generators in up_to must commute. For a gate up to any local rotations, "
                "write its invariants as a Functional."
            )
        self.calibrated = bool(calibrated)
        if frame is not None:
            hermitian_matrix(frame, "frame of TargetGate", _NOT_A_FRAME)
            self.frame = Qobj(frame, copy=True)
        if on is not None or rest is not None:
            self._subsystems = Subsystems.read(on, rest)
            # With a mixed rest, even a perfect pulse may not reach one.
            self._ALL_OR_NOTHING = False
            if self.keep_phase:
                raise ValueError(
                    "keep_phase=True has no meaning with on=, since the trace over the other "
                    "subsystems leaves no global phase. Leave it out."
                )

    @property
    def on(self) -> tuple[int, ...] | None:
        """The subsystems that the gate acts on, if it has any of its own."""
        return self._subsystems.on if self._subsystems else None

    @property
    def rest(self) -> Qobj | None:
        """The initial state of the other subsystems."""
        return self._subsystems.rest if self._subsystems else None

    def _cut(self, op: Any) -> Any:
        """An operator on the whole space, as one on the subspace."""
        shape = op.shape if isinstance(op, Qobj) else np.shape(op)
        if self.subspace is None or len(shape) != 2 or shape[0] <= len(self.subspace):
            return op
        if shape != (shape[0],) * 2 or not fits(self.subspace, shape[0]):
            return op
        kets = self._input_kets(shape[0])
        return dagger(kets) @ Qobj(op).full() @ kets

    def _generator(self, op: Qobj) -> Qobj:
        whole = hermitian_matrix(op, "each generator of up_to", _NOT_A_GENERATOR)
        generator = Qobj(self._cut(whole))
        if generator.shape != self.U.shape:
            raise ValueError(
                f"up_to has a generator on {op.shape[0]} levels, but U acts on {self.U.shape[0]}. "
                "Write both on the subspace."
            )
        if generator.shape != whole.shape:
            _warn_if_leaving(whole, self._input_kets(len(whole)))
        return generator

    @property
    def _is_of_format_2(self) -> bool:
        return not (self.up_to or self.keep_phase or self._later_settings)

    @property
    def _later_settings(self) -> dict[str, Any]:
        """Those that are set, and that files before format 7 do not have."""
        given = {"frame": self.frame, "on": self.on, "rest": self.rest}
        settings = {name: own for name, own in given.items() if own is not None}
        return settings | ({"calibrated": True} if self.calibrated else {})

    def _input_state(self, dims: Any) -> State:
        if self._subsystems is None:
            return even_mixture(self._input_kets(dims.shape[0]), dims)
        transfer = self._transfer_in(dims)
        density = transfer.kets.T * transfer.shares @ transfer.kets.conj()
        return read_state(Qobj(density, dims=dims), "rest")

    def _input_kets(self, size: int) -> Array:
        return columns_of(self.subspace or tuple(range(size)), size)

    def _gate_columns(self, size: int) -> tuple[Array, Array]:
        """The subspace's vectors, and where the gate takes them."""
        size = size if self.rest is None else size // self.rest.shape[0]
        return self._input_kets(size), self._input_kets(size) @ self.U.full()

    def _transfer(self, size: int) -> Transfer:
        """For so many levels in all, without the frame and any other subsystems."""
        (kets, images), levels = self._gate_columns(size), np.empty((0, self.U.shape[0]))
        if self.up_to:
            generators = np.array([op.full() for op in self.up_to])
            axes = shared_eigenvectors(generators)
            levels = np.einsum("ai,jab,bi->ji", axes.conj(), generators, axes).real
            kets, images = kets @ dagger(self.U.full()) @ axes, kets @ axes
        return Transfer(kets.T + 0j, images.T + 0j, levels, self.keep_phase)

    def _transfer_in(self, dims: Any) -> Transfer:
        size = dims.shape[0]
        transfer = self._transfer(size)
        if self._subsystems is not None:
            transfer = self._subsystems.embedded(transfer, dims)
        return transfer if self.frame is None else replace(transfer, frame=self._whole_frame(dims))

    def _whole_frame(self, dims: Any) -> Frame:
        assert self.frame is not None
        generator = self.frame.full()
        if len(generator) == dims.shape[0]:
            return Frame(generator)
        # It is written on the gate's states, which are the images of the identity.
        identity = self._with(U=qeye_like(self.U), up_to=None, frame=None)
        states = identity._transfer_in(dims).images
        widened = np.kron(generator, np.eye(len(states) // len(generator)))
        return Frame(states.T @ widened @ states.conj())

    def _shares_angles(self, setting: Setting) -> bool:
        return bool(self.calibrated and self.up_to and setting.members > 1 and self.member is None)

    def _calibrated_at(self, angles: Array) -> Self:
        if not (self.calibrated and self.up_to):
            return self
        rotation = -1j * sum(map(np.multiply, angles, (op.full() for op in self.up_to)))
        return self._with(U=self._after(expm(rotation)), up_to=None, _whole=None)

    def _at_rest(self, dims: Any, time: float) -> Self:
        """The same gate without a frame, for a pulse that lasts this time."""
        if self.frame is None:
            return self
        kets = self._input_kets(dims.shape[0])
        turn = dagger(kets) @ self._whole_frame(dims).undoing(-time) @ kets
        if np.abs(dagger(turn) @ turn - np.eye(len(turn))).max() > KET_ROUNDING:
            raise ValueError(
                "The frame of the gate leads out of its subspace, so no gate on that subspace "
                "describes the pulse. Write frame in the size of U."
            )
        up_to = self.up_to and tuple(Qobj(turn @ op.full() @ dagger(turn)) for op in self.up_to)
        return self._with(U=self._after(turn), up_to=up_to, frame=None, _whole=None)

    def _after(self, unitary: Array) -> Qobj:
        return Qobj(unitary @ self.U.full(), dims=self.U.dims)

    def _on_kets(self, setting: Setting) -> Transfer | None:
        is_plain = self._subsystems is None and not self._shares_angles(setting)
        return self._transfer_in(setting.state.dims) if is_plain else None

    def _require_setting(self, setting: Setting) -> None:
        if self._shares_angles(setting) and setting.worst_case:
            raise ValueError(
                "calibrated=True sets the angles for the mean of an ensemble, so it does not work "
                "with worst_case=True. Use the mean, or write the angles into U."
            )
        if self._subsystems is not None and setting.decays and not setting.lossy:
            raise ValueError(
                "A gate with on= needs a trace that is kept, but H has a drift that decays. Add a "
                "sink level, and pass the decay into it as c_ops."
            )

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        if self.frame is not None and self.frame.shape not in (dims.shape, self.U.shape):
            raise ValueError(
                f"The frame of {name} has {self.frame.shape[0]} levels. Write it on the "
                f"{dims.shape[0]} of {owner}, or on the {self.U.shape[0]} of the gate."
            )
        if self._subsystems is not None:
            self._subsystems.require_rest(dims)
            dims = self._subsystems.spaces(dims)[0]
            owner = f"{owner} in the subsystems {list(self._subsystems.on)}"
        size = dims.shape[0]
        if self.subspace is None and self.U.shape[0] != size:
            raise ValueError(
                f"{name} is a gate on {self.U.shape[0]} levels, but {owner} has {size}. "
                "List its levels with subspace=."
            )
        if not is_dressed(self.subspace) and (self._whole is not None or self.U.shape[0] == size):
            require_subsystems(self.U if self._whole is None else self._whole, name, dims, owner)
        if self.subspace is not None:
            require_subspace(self.subspace, dims, name, owner)

    def _in_call(self, call: Call) -> Self:
        if call.dims is None:
            return self
        gate = self
        if self.frame is not None and call.given_dims and self.frame.shape == call.given_dims.shape:
            gate = gate._with(frame=resized(Qobj(self.frame, dims=call.given_dims), call.dims))
        if self._subsystems is not None:
            own, others = self._subsystems.spaces(call.dims)
            gate = gate._with(
                _subsystems=replace(self._subsystems, rest=resized(self.rest, others))
            )
            earlier = call.given_dims and self._subsystems.spaces(call.given_dims)[0]
            call = call._replace(dims=own, given_dims=earlier)
        given = self.subspace or tuple(range(self.U.shape[0]))
        subspace = subspace_in_call(given, call)
        return gate if subspace is given else gate._with(subspace=subspace, _whole=None)

    def _goal(self) -> str:
        return "make gate"

    def _interval(self, context: ValueContext) -> Interval:
        return Interval(-1.0, 1.0, 2.0) if self.keep_phase else Interval(0.0, 1.0, 1.0)

    def _readout(self, setting: Setting) -> Readout:
        if setting.lossy and self.keep_phase:
            raise ValueError(NO_PHASE_UNDER_LOSS)
        transfer = self._transfer_in(setting.state.dims)
        is_shared = self._shares_angles(setting)
        is_reduced = self._subsystems is not None and not setting.lossy
        # In these two cases, the fidelity cannot find its own angles.
        needs_calibration = is_shared or (is_reduced and bool(self.up_to))
        scored = replace(transfer, levels=transfer.levels[:0]) if needs_calibration else transfer
        readout: FinalReadout
        if setting.lossy:
            readout = ChannelFidelity(scored)
        elif is_reduced:
            readout = ReducedFidelity(scored)
        else:
            closed = GateFidelity(scored)
            readout = DecayingFidelity(closed, scored) if setting.decays else closed
        readout.frame = transfer.frame
        if needs_calibration:
            readout.calibration = transfer.calibration(setting.lossy, is_shared)
        return readout

    def _content(self, times: Array | None) -> dict[str, Any]:
        content = super()._content(times)
        return {"op": self.U, "settings": content["settings"] | self._later_settings}


def _refuse_padding(U: Any) -> None:
    if not (isinstance(U, Qobj | np.ndarray) and len(U.shape) == 2 and U.shape[0] == U.shape[1]):
        return
    matrix = U.full() if isinstance(U, Qobj) else U
    used = np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1)).tolist()
    if 1 < len(used) < len(matrix):
        raise ValueError(
            "U of TargetGate is not unitary: it is padded with zeros. For a gate on some of the "
            f"levels, name them with subspace={used}."
        )


def _warn_if_leaving(generator: Array, kets: Array) -> None:
    """The part of such a generator within the subspace gives other rotations than it does."""
    inside = dagger(kets) @ generator @ kets
    outside = np.linalg.norm(generator @ kets - kets @ inside, 2)
    levels = np.linalg.eigvalsh(generator)
    if outside <= KET_ROUNDING * np.ptp(levels):
        return
    # What is likely meant: each ket turns as the bare level that it comes from.
    diagonal = inside.diagonal().real
    nearest = levels[np.abs(levels - diagonal[:, None]).argmin(axis=1)]
    form = f"qutip.qdiags({_shown(nearest)}, 0)"
    if np.abs(inside - np.diag(diagonal)).max() > np.ptp(diagonal) / 2:
        form = f"qutip.Qobj({_shown(inside)})"
    warn_caller(
        "A generator in up_to leads out of the subspace. It is cut down to the subspace, where it "
        "may mix the gate's states, so the fidelity can count rotations as free that are not. "
        f"Write it in the gate's own size, on its {len(inside)} states in their order: {form}."
    )


def _shown(entries: Array) -> str:
    """As code, without what rounding has left of zeros."""
    large = np.abs(entries) > 1e-9 * np.abs(entries).max()
    cleaned = np.real_if_close(entries * large + 0.0)
    formats: Any = {"all": lambda entry: f"{entry:.6g}"}
    return " ".join(np.array2string(cleaned, separator=", ", formatter=formats).split())
