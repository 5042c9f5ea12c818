"""The actor. A job is a message to it, and its outputs stay in its node's object store."""

import pickle
from typing import Any

import numpy as np
import ray

from labeling_cluster.jobs import Outcome, Parcel, attempt, clocks, failed

_WORTH_SHARING = 1 << 17  # bytes; Ray aligns whatever is this large


def pack(value: Any) -> Parcel:
    """`value` in the form that the object store holds without a further copy."""
    header, buffers = Parcel.of(value)
    return Parcel(header, [np.frombuffer(buffer, np.uint8) for buffer in buffers])


def unpack(parcel: Parcel) -> Any:
    """The value, with its large arrays where they lie in the object store."""
    buffers = [
        np.asarray(_Unmarked(buffer)) if buffer.size >= _WORTH_SHARING else buffer.copy()
        for buffer in parcel.buffers
    ]
    return pickle.loads(parcel.header, buffers=buffers)


class _Unmarked:
    """An array without its read-only mark, for which compiled code would be compiled again.

    No job writes to its inputs, which in process it shares with the others too.
    """

    def __init__(self, array: np.ndarray) -> None:
        self._array = array
        self.__array_interface__ = array.__array_interface__ | {"data": (array.ctypes.data, False)}


class Worker:
    """It keeps nothing between jobs, so any other can take its place."""

    def prepare(self, warm_up: Parcel) -> tuple[str, Outcome]:
        """Load the code that jobs need. Returns this actor's node, and whether that worked."""
        outcome = attempt(lambda: (unpack(warm_up)(), []), ())
        return ray.get_runtime_context().get_node_id(), _portable(outcome)

    def run(self, call: Parcel, inputs: list[Any], outputs: int) -> Any:
        """The outcome of a job, and then each of its `outputs`."""
        try:
            outcome = self._run(call, inputs)
        except Exception as error:
            outcome = failed(error)
        results: list[Any] = [pack(value) for value in outcome.outputs] or [None] * outputs
        outcome.outputs = []
        return (_portable(outcome), *results) if outputs else _portable(outcome)

    def _run(self, call: Parcel, inputs: list[Any]) -> Outcome:
        try:
            parcels = ray.get(inputs)
        except ray.exceptions.RayError:
            if lost := [place for place, value in enumerate(inputs) if _is_lost(value)]:
                return Outcome(lost=lost)
            raise
        started = clocks()
        function, args = unpack(call)
        values = [unpack(parcel) for parcel in parcels]
        del parcels
        outcome = attempt(function, (*args, *values))
        outcome.seconds, outcome.cpu_seconds = clocks(started)
        return outcome


def _is_lost(value: Any) -> bool:
    try:
        ray.get(value)
    except ray.exceptions.RayError:
        return True
    return False


def _portable(outcome: Outcome) -> Outcome:
    try:
        pickle.loads(pickle.dumps(outcome.error))
    except Exception:
        outcome.error = None
    return outcome
