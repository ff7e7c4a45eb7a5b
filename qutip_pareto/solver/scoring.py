"""The values of many pulses on one grid, without the checks and the records of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.coefficients import Args
from ..dynamics.controls.links import Link, Series
from ..dynamics.controls.timing import Timing
from ..dynamics.controls.transfer import Transfer
from ..dynamics.controls.wiring import Wiring
from ..dynamics.evolved import Evolved
from ..dynamics.members import InitialStates
from ..dynamics.signal import Signal, most_substeps
from ..dynamics.steps import Channels, Steps
from ..dynamics.terms import Terms
from ..objectives.collection import Objectives
from ..objectives.readouts import Samples
from .options import Options
from .problem.request import Request


class Scorer:
    """For some members, of which the mean counts. The arguments are those of a ``Request``."""

    def __init__(
        self,
        members: Sequence[Terms],
        rho0: InitialStates,
        times: Array,
        objectives: Objectives,
        transfer: Transfer | Wiring,
        args: Args,
        built: dict[Any, Any] | None = None,
    ) -> None:
        request = Request(
            members,
            rho0,
            times,
            objectives,
            Options(),
            transfer=transfer,
            built=built,
            args=args,
            frees_duration=False,
        )
        self._model, self._objectives, _ = request.model(None)
        self._wiring = request.wiring
        self._is_continuous = request.is_continuous

    def needed_substeps(self, controls: Array, accuracy: float) -> int:
        """The steps in a slot that give the values of one pulse an accuracy."""
        if not self._is_continuous:
            return 1
        signal = Signal.behind(self._wiring, controls, self._model.edges)
        # That estimate is for steps that follow the signal's features. Even ones may need more.
        substeps = self._model.needed_substeps(signal, self._objectives, accuracy)
        exact = self._mixed(self._model.converged(signal, self._objectives, accuracy / 10)[0])
        most = most_substeps(len(signal.edges) - 1)
        while (
            substeps < most and np.abs(self.values([controls], substeps) - exact).max() > accuracy
        ):
            substeps *= 2
        return substeps

    def values(self, pulses: Sequence[Array], substeps: int) -> Array:
        """Shape (pulses, objectives)."""
        model = self._model
        link: Link | None = None
        if self._is_continuous:
            widths = model.first.widths
            steps = Steps.of(Timing.of(widths, self._wiring.tail), self._wiring.kinks(widths))
            steps = steps._replace(substeps=substeps)
            channels = Channels(
                model.members, has_ties=any(own._quantity._tied for own in self._objectives)
            )
            nodes = steps.nodes({})
            link = Series([self._wiring.link(nodes), channels.link(nodes, nodes.duration)])
            model = model.on_steps(channels, steps)
        batches = model.batches(
            model.reading(self._objectives, model.kinds(list(self._objectives)))
        )
        played = pulses if link is None else [link.at(controls).values for controls in pulses]
        samples = (Samples(own, model.first.edges) for own in played)
        return np.array([self._mixed(model.evaluate(own, batches)) for own in samples])

    def _mixed(self, evolved: Evolved) -> Array:
        shares = self._objectives._mixing(self._model.shares).T
        return (shares * evolved.values(0 * shares)).sum(axis=0)
