"""Functions whose inputs have the same names as the caller's, in another order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from emulate.core import Array
from emulate.inputs._inputs import Inputs


def places_by_name(own: Inputs | None, given: Inputs) -> list[int] | None:
    """Return where each of ``own`` stands among ``given``, if names put them in another order."""
    if own is None or not (own.named and given.named) or own.names == given.names:
        return None
    if set(own.names) != set(given.names):
        return None
    return [given.names.index(name) for name in own.names]


@dataclass(frozen=True)
class Reordered:
    """A function that is handed the columns of its points in the order ``places``."""

    function: Callable[..., Any]
    places: list[int]

    def __call__(self, X: Array, *more: object) -> Any:
        return self.function(X[:, self.places], *more)


def in_order_of(
    function: Callable[..., Any], own: Inputs | None, given: Inputs
) -> Callable[..., Any]:
    """Return a function of points of ``own`` as one of points of ``given``."""
    places = places_by_name(own, given)
    return function if places is None else Reordered(function, places)


def arranged(X: Array, own: Inputs | None, given: Inputs) -> Array:
    """Return points of ``given`` as points of ``own``."""
    places = places_by_name(own, given)
    return X if places is None else X[:, places]
