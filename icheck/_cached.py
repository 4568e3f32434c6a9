"""`functools.cached_property` as it is from Python 3.12 on."""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """In 3.11 all instances share one lock, so threads that work on different objects wait for each other."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            return (
                self if instance is None else instance.__dict__.setdefault(self.attrname, self.func(instance))
            )
