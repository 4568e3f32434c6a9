"""MAD-X's twiss table."""

from support.decks import Sample, blanks

HEADING = """\
@ NAME             %05s "TWISS"
@ TYPE             %05s "TWISS"
@ SEQUENCE         %03s "ARC"
@ MASS             %le        0.9382720882
@ CHARGE           %le                   1
@ PC               %le         1.766251819
@ GAMMA            %le          2.13157785
@ LENGTH           %le                 3.1
@ TITLE            %08s "An arc of 12°"
* NAME        KEYWORD       S    L    ANGLE  K0L  K1L   K1SL  K2L  TILT  E1    E2  FINT  FINTX  HGAP  HKICK
$ %s          %s            %le  %le  %le    %le  %le   %le   %le  %le   %le   %le %le   %le    %le   %le
"""
MARKER = ' "{}" "MARKER" {} 0 0 0 0 0 0 0 0 0 0 0 0 0\n'
ROWS = """\
 "QF"         "QUADRUPOLE"  0.4  0.4  0      0    0.29  0     0    0.1   0     0   0     -1     0     0
 "DRIFT_0"    "DRIFT"       0.9  0.5  0      0    0     0     0    0     0     0   0     0      0     0
 "SF"         "SEXTUPOLE"   1.1  0.2  0      0    0     0     0.3  0     0     0   0     -1     0     0
 "HK"         "HKICKER"     1.1  0    0      0    0     0     0    0     0     0   0     0      0     1e-4
 "MB"         "SBEND"       3.1  2    0.21   0    0     0     0    0     0.05  0   0.5   -1     0.02  0
"""
TWISS = HEADING + MARKER.format("ARC$START", 0) + ROWS + MARKER.format("ARC$END", 3.1)


def _holding(code):
    return [
        TWISS + code,
        *(TWISS.replace(old, code, 1) for old in ("0.29", "QF", "SEXTUPOLE", "0.9382720882")),
    ]


SAMPLES = {
    "MAD-X twiss table": Sample(
        "twiss.tfs",
        TWISS,
        3.1,
        _holding,
        {
            "size": (lambda: TWISS + blanks(100_000_000), "100,000,000"),
            "nesting": None,
            "repeats": (lambda: TWISS + MARKER.format("M", 3.1) * 500_000, "500,000"),
            "includes": None,
        },
    )
}
