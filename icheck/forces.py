"""The contract for a force that another package supplies. docs/extending.md has an example."""

from icheck._model.forces import Force

__all__ = ["Force"]
