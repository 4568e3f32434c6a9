"""Check the accuracy of time-dependent particle simulations from their output.

The public names are those in `__all__`, here and in the modules `icheck.forces`, `icheck.paper`,
`icheck.readers`, `icheck.testing`, `icheck.toolkit.files` and `icheck.toolkit.models`.
Everything under an underscore may change.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from icheck._errors import InputError
from icheck._version import VERSION

if TYPE_CHECKING:
    from icheck import paper, testing
    from icheck._api.compare import compare
    from icheck._api.monitor import Monitor
    from icheck._api.validate import validate
    from icheck._diagnosis.finding import Finding
    from icheck._model.schema import Model
    from icheck._numerics.pairs import pair_energy
    from icheck._report.comparison import Comparison
    from icheck._report.report import Report
    from icheck._simulate.simulate import simulate

# Python started in the root of a clone imports this copy, whose readers lie beside it and not within.
if (Path(__file__).parents[1] / "readers" / "openpmd" / "output.py").is_file():
    __path__.append(str(Path(__file__).parents[1]))

__version__ = VERSION
__all__ = [
    "Comparison",
    "Finding",
    "InputError",
    "Model",
    "Monitor",
    "Report",
    "compare",
    "pair_energy",
    "paper",
    "simulate",
    "testing",
    "validate",
]

# Loaded on first use, so that `icheck --help` starts at once.
_HOMES = {
    "Comparison": "_report.comparison",
    "Finding": "_diagnosis.finding",
    "Model": "_model.schema",
    "Monitor": "_api.monitor",
    "Report": "_report.report",
    "compare": "_api.compare",
    "pair_energy": "_numerics.pairs",
    "simulate": "_simulate.simulate",
    "validate": "_api.validate",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"icheck.{_HOMES[name]}"), name)
    if name in ("forces", "paper", "readers", "testing"):
        return import_module(f"icheck.{name}")
    raise AttributeError(f"module 'icheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
