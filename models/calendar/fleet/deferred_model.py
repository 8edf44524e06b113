"""A Pyomo model whose largest part is built only if someone looks at it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pyomo.core as pyo

_as_it_is = ContextVar("as_it_is", default=False)

_WALKS = ("component_map", "block_data_objects", "_component_data_itervalues", "_component_data_iteritems", "pprint")
"""Every writer, solver and transformation finds a model's components through one of these methods."""
_BY_NAME = ("component", "add_component", "del_component", "__delattr__")


@contextmanager
def nothing_built() -> Iterator[None]:
    """Inside, a walk through a deferred model sees only what it has so far."""
    token = _as_it_is.set(True)
    try:
        yield
    finally:
        _as_it_is.reset(token)


class DeferredModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A model that completes itself at the first walk through it, and when a component that it still lacks is named."""

    _lacking: Collection[str] = ()

    def defer(self, names: Collection[str], build: Callable[[], None]) -> None:
        """Leave the components with these names for `build` to add."""
        self._lacking, self._build = names, build
        self._listeners: list[Callable[[list[Any]], None]] = []

    def when_complete(self, listener: Callable[[list[Any]], None]) -> None:
        """Have the listener called with the components that were added."""
        self._listeners.append(listener)

    def complete(self) -> None:
        if not (names := self._lacking):
            return
        self._lacking = ()
        try:
            self._build()
        except BaseException:  # too large, or Ctrl-C: half a model must not pass for a whole one
            for name in names:
                self.del_component(name)
            self._lacking = names
            raise
        for listener in self._listeners:
            listener([component for component in self.component_map().values() if component.local_name in names])

    def __getattr__(self, name: str) -> Any:
        if name in self._lacking:
            self.complete()
        return object.__getattribute__(self, name)


def _completing(method: str) -> Callable[..., Any]:
    def first_complete(self: DeferredModel, *args: Any, **options: Any) -> Any:
        named = args and isinstance(args[0], str) and args[0] in self._lacking
        if named if method in _BY_NAME else not _as_it_is.get():
            self.complete()
        return getattr(super(DeferredModel, self), method)(*args, **options)

    return first_complete


for _method in (*_WALKS, *_BY_NAME):
    setattr(DeferredModel, _method, _completing(_method))
