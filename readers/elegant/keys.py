"""The keys of one of elegant's elements, and which of them move no particle."""

import re

from icheck import InputError

from .lattice import Definition

# They serve output, correction or optics, or qualify a key that must itself be absent.
_HARMLESS = re.compile(
    r"GROUP|[HVXY]?STEERING|WEIGHT|[XY]?(CALIBRATION|SETPOINT|READOUT)|(CO)?FITPOINT|STORETURNBYTURN|LERAD|SQRTORDER"
    r"|ISR1PART|SRINORDINARYMATRIX|TRACKINGMATRIX|MATRIXTRACKING|MATRIXORDER|ETILTSIGN|ADDOPENINGANGLE|PHOTON\w+"
    r"|\w+MULTIPOLEFACTOR|(MIN|MAX)(NORMAL|SKEW)ORDER|EDGE[12](LINEAR|NONLINEARFACTOR)|REFERENCECORRECTION"
    r"|KICKLIMITSCALING|EXPANSIONORDER"
)
_BINNING = re.compile(r"BIN\w+|SG\w+|\w*OUTPUT\w*|\w+CUTOFF[01]|WFF\w+|WAKE\w+|TRAPAZOID\w+|STEADYSTATE|IGF|CLIP\w+"
                      r"|DERBENEV\w+|SLICE\w+|BLOCKCSR")  # fmt: skip
_OF_WAKES = re.compile(r"CELLLENGTH|\w+COLUMN|NBINS|INTERPOLATE|SMOOTHING|SG\w+|LSC\w+|WAKESATEND|(Z|TR)WAKE")
_DEFAULTS = {"NONLINEAR": 1, "EXPONENT": 2, "LEFFECTIVE": -1, "STARTPID": -1, "ENDPID": -1}
_DEFAULTS |= {"EDGE1KICKLIMIT": -1, "EDGE2KICKLIMIT": -1}


class ElementKeys:
    """An element's keys.

    It remembers those that were asked for, so that any other that acts makes the element unknown.
    """

    def __init__(self, element: Definition, full: str) -> None:
        self.element, self.type, self.values = element, full, dict(element.values)
        self._read: set[str] = set()
        self._refused: list[str] = []

    def number(self, key: str, default: float = 0.0) -> float:
        self._read.add(key)
        value = self.values.get(key, default)
        if isinstance(value, str) or not abs(value) < 1e100:
            word, _, why = str(value).partition("\n")
            raise InputError(
                f"{self.element.place}: {key} of {self.element.name:.60} is {word!r:.60}, and "
                f"{why or 'that is no number that can be meant'}. Write out its value."
            )
        return value

    def word(self, key: str, default: str) -> str:
        self._read.add(key)
        return str(self.values.get(key) or default).partition("\n")[0].lower()

    def ignore(self, *keys: str) -> None:
        self._read.update(keys)

    def ignore_binning(self) -> None:
        self.ignore(*filter(_BINNING.fullmatch, self.values))

    def ignore_wakes(self) -> None:
        """What is left are the files of those that act."""
        self.ignore(*filter(_OF_WAKES.fullmatch, self.values))
        if not (self.number("ZWAKE", 1.0) or self.number("TRWAKE", 1.0)):
            self.ignore("WAKEFILE", "ZWAKEFILE", "TRWAKEFILE")

    def refuse(self, what: str) -> None:
        self._refused.append(what)

    def unread(self) -> list[str]:
        """What may hold physics, and was not asked for."""
        return self._refused + [
            key
            for key, value in self.values.items()
            if key not in self._read
            and value != _DEFAULTS.get(key, 0)
            and not _HARMLESS.fullmatch(key)
            and (key, value) != ("LEFFECTIVE", 0)
        ]
