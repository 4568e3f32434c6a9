"""The types of elegant's elements that the model holds."""

BENDS = ("SBEN", "RBEN", "CSBEND", "CSRCSBEND")
MARKERS = ("MARK", "WATCH", "CHARGE", "HISTOGRAM", "MHISTOGRAM", "SLICE", "FLOOR", "RECIRC", "TRCOUNT")
_MODELLED = (
    "DRIF EDRIFT CSRDRIFT LSCDRIFT MONI HMON VMON RCOL ECOL MAXAMP QUAD SEXT OCTU KQUAD KSEXT KOCT KQUSE MULT SOLE "
    "HKICK VKICK KICKER EHKICK EVKICK EKICKER RFCA RFCW MALIGN ROTATE"
)
TYPES = (*BENDS, *MARKERS, *_MODELLED.split())


def full_type(word: str) -> str:
    """elegant takes a type's name cut short, or with more letters."""
    found = [each for each in TYPES if each.startswith(word) or word.startswith(each)]
    return found[0] if len(found) == 1 else word
