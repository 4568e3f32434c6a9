"""The `icheck` command: whatever happens, it ends in the status that says so."""

import atexit
import gc
import sys
import time
import traceback

from icheck._cli.ending import OUR_BUG, Ending, refusal
from icheck._cli.error_reports import write_error_reports
from icheck._cli.streams import guarded_streams
from icheck._errors import InputError
from icheck._files import NO_ROOM
from icheck._report.formatting import printable


def main() -> None:
    # The libraries make many lasting objects. Sweeping them, on the way and at exit, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    started = time.monotonic()
    with guarded_streams() as output:
        ending = _ending()
        if ending.error is not None:
            try:
                write_error_reports(sys.argv[1:], ending, time.monotonic() - started)
            except Exception:
                ending = _our_bug()
        elif lost := output.loss():
            ending = refusal(f"standard output cannot be written ({lost}). Send it to another place.")
    sys.exit(ending.status)


def _ending() -> Ending:
    try:
        from icheck._cli.app import run

        return run()
    except InputError as error:
        return refusal(str(error))
    except MemoryError:
        return refusal(_out_of_memory())
    except OSError as error:
        if error.errno not in NO_ROOM:
            return _our_bug()
        return refusal(f"a temporary file cannot be written ({error.strerror}). Make room, or set TMPDIR.")
    except (Exception, SystemExit):  # Python's and typer's own status for these is 1, which means "fail"
        return _our_bug()


def _out_of_memory() -> str:
    advice = "Give icheck more, or check a part of the run."
    if any(word.startswith("--workers") for word in sys.argv):
        advice = "Use fewer --workers, or give icheck more."
    return f"out of memory. {advice}"


def _our_bug() -> Ending:
    lines = [printable(line) for line in traceback.format_exc().rstrip().split("\n")]
    verdict = "this is a bug in icheck, not a verdict."
    print(*lines, f"icheck: {verdict} Please report the lines above.", sep="\n", file=sys.stderr)
    return Ending(OUR_BUG, f"{verdict} Please report it: {lines[-1]}")
