"""The options of a build, checked before any work starts."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from labeling._support.arguments import check_text, flag, positive_count, real_or_nan
from labeling.errors import LabelingError
from labeling.schemes import all_schemes, default_scheme, schemes_that
from labeling.schemes.scheme import Scheme

_SMALLEST_PIECE, _LARGEST_PIECE, _FEWEST_PIECES = 4096, 32768, 16
_LEAST_LIMIT, _LIMIT_A_VERTEX = 1 << 28, 8192  # bytes
_LARGEST_COUNT = 2**63 - 1
_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\d+)?|inf)\s*(?:([kmgt])(i?))?b?\s*", re.I)


@dataclass(frozen=True)
class Options:
    """The arguments of `labeling.build`, checked and converted to plain Python values."""

    scheme: str = field(default_factory=default_scheme)
    epsilon: float = 0.01
    method: str = "auto"
    workers: int | None = None
    address: str | None = None
    piece_size: int | None = None
    max_size: float | str | None = None
    routes: bool = False
    own: Mapping[str, Any] = field(default_factory=dict)  # options that only some schemes take
    shared: bool = False

    def __post_init__(self) -> None:
        epsilon: Any = self.epsilon
        epsilon = epsilon.item() if getattr(epsilon, "shape", None) == () else epsilon
        real = isinstance(epsilon, numbers.Real) and not isinstance(epsilon, bool)
        if not (real and 0 <= epsilon < 1e300):
            raise LabelingError(
                "epsilon must be a finite number of at least 0, such as 0.01 for answers within "
                f"1%, not {epsilon!r}"
            )
        object.__setattr__(self, "epsilon", float(epsilon) + 0.0)
        for name in ("workers", "piece_size"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, count := positive_count(getattr(self, name), name))
                if count > _LARGEST_COUNT:
                    raise LabelingError(f"{name} is at most {_LARGEST_COUNT:,}")
        check_text(scheme=self.scheme, method=self.method, address=self.address)
        object.__setattr__(self, "routes", flag(self.routes, "routes"))
        object.__setattr__(self, "shared", flag(self.shared, "shared"))
        self.size_limit(0)  # raises if max_size is malformed
        self._check_against_the_scheme()

    def _check_against_the_scheme(self) -> None:
        """Refuse what the scheme does not offer, and keep in `own` only the options that are set."""
        if self.scheme not in all_schemes():
            raise LabelingError(
                f"unknown scheme {self.scheme!r}: the schemes are {', '.join(all_schemes())}"
            )
        if self.method not in self.definition.methods:
            raise LabelingError(
                f"unknown method {self.method!r} for the scheme {self.scheme!r}: its methods are "
                f"{', '.join(self.definition.methods)}"
            )
        if self.routes and not self.definition.gives_routes:
            needed = schemes_that(lambda scheme: scheme.gives_routes)
            raise LabelingError(
                f"routes need the scheme {needed}: leave out --routes (routes=True)"
            )
        own = {}
        for name, value in self.own.items():
            owner = next(
                scheme
                for scheme in (self.definition, *all_schemes().values())
                if name in scheme.options
            )
            if value is not None and (checked := owner.options[name](value, name)) is not False:
                if owner is not self.definition:
                    raise LabelingError(
                        f"{name} is for the scheme {owner.name!r}: give that too, or leave it out"
                    )
                own[name] = checked
        object.__setattr__(self, "own", own)

    @property
    def definition(self) -> Scheme:
        """The `Scheme` record that the name `scheme` stands for."""
        return all_schemes()[self.scheme]

    def r(self, vertices: int) -> int:
        """Return the most vertices in a piece, for a graph with this many `vertices`.

        It never depends on the number of workers, because the bytes of the file depend on it.
        """
        fitted = min(max(vertices // _FEWEST_PIECES, _SMALLEST_PIECE), _LARGEST_PIECE)
        return self.piece_size or fitted

    def size_limit(self, vertices: int) -> float:
        """Return the most bytes that the labels of this many `vertices` may be estimated to take."""
        if self.max_size is None:
            return max(_LEAST_LIMIT, _LIMIT_A_VERTEX * vertices)
        if isinstance(self.max_size, str) and (match := _SIZE.fullmatch(self.max_size)):
            power = " kmgt".index((match[2] or " ").lower())
            return float(match[1]) * (1024 if match[3] else 1000) ** power
        if (limit := real_or_nan(self.max_size)) > 0:
            return limit
        raise LabelingError(
            f"max_size must be a number of bytes, or a size such as '20GB', not {self.max_size!r}"
        )
