"""This module keeps Python's garbage collector, and its switching of threads, from stalling the frames.

Importing SciPy or Numba, and compiling, make millions of objects. A full collection looks at them all, which
takes tenths of a second and stops every thread.
"""

import gc
import sys

from qosc_mech import progress

_NEVER = 10**9  # as the threshold of the oldest generation
_SWITCH_SECONDS = 0.0002  # how long a frame waits for the interpreter's lock, each time that a job has it


def _give_way_to_frames(phase: str, _details: object) -> None:
    """Pause a job's thread after a collection, if a frame is being made.

    Imports and the compiler report no progress, but they set off small collections all the time.
    """
    pause = progress.pause_hook.get()
    if phase == "stop" and pause is not None:
        pause()


class CollectorSchedule:
    """A CollectorSchedule puts off full collections during work, and exempts from them what imports leave.

    While it is in force, a thread that waits for the interpreter's lock also gets it sooner than is usual.
    """

    def __init__(self) -> None:
        self._usual_thresholds = gc.get_threshold()
        self._usual_switch_seconds = sys.getswitchinterval()
        self._module_count = 0

    def __enter__(self) -> "CollectorSchedule":
        gc.callbacks.append(_give_way_to_frames)
        sys.setswitchinterval(_SWITCH_SECONDS)
        return self

    def __exit__(self, *_exception: object) -> None:
        gc.callbacks.remove(_give_way_to_frames)
        gc.set_threshold(*self._usual_thresholds)
        gc.unfreeze()
        sys.setswitchinterval(self._usual_switch_seconds)

    def update(self, is_working: bool) -> None:
        """Follow whether any job is running. Call this at each frame."""
        young, middle, oldest = self._usual_thresholds
        if not is_working and len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            gc.freeze()  # This happens only a few times, so little garbage is kept for good.
        gc.set_threshold(young, middle, _NEVER if is_working else oldest)
