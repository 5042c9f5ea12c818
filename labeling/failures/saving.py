"""Saving and loading the static structures, in the container of label files."""

import os
from typing import Any, ClassVar, Self

import numpy as np

from labeling._support.atomic import check_writable, replacing
from labeling.errors import LabelingError
from labeling.format.container import Container, is_url
from labeling.graph.ids import Ranks
from labeling.store.extras import Extras, stored_ids
from labeling.store.structures import open_structure, write_structure


class Saved:
    """An oracle that is its vertex ids and one structure of arrays."""

    _SCHEME: ClassVar[str]
    _KIND: ClassVar[type]

    def _start(self, ids: np.ndarray, structure: Any) -> None:
        self._ranks, self._structure = Ranks(ids), structure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file. One that is there stays whole until the new one is complete."""
        header: dict[str, Any] = {
            "scheme": self._SCHEME,
            "epsilon": 0.0,
            "opened_by": type(self).__name__,
        }
        header["max_failures"] = self._structure.max_failures
        with replacing(check_writable(path)) as file:
            write_structure(file, header, self._ranks.ids, self._structure, Extras({}, {}))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read one that was saved."""
        if is_url(path):
            raise LabelingError("this needs the whole file on disk: download it")
        file = Container(path)
        if file.header["scheme"] != cls._SCHEME:
            raise LabelingError(
                f"{file.name} is not a saved {cls.__name__}: it holds {file.header['scheme']!r}"
            )
        oracle = cls.__new__(cls)
        oracle.__setstate__((stored_ids(file), open_structure(file, cls._KIND, copy=True)))
        return oracle

    def __getstate__(self) -> tuple[np.ndarray, Any]:
        return self._ranks.ids, self._structure

    def __setstate__(self, state: tuple[np.ndarray, Any]) -> None:
        self._start(*state)
