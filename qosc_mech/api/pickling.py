"""This module pickles the objects that users hold, so that they can pass through `multiprocessing`."""

import pickle
from typing import Any


class Picklable:
    """A Picklable is an object that can be pickled even though it holds closures and lambdas.

    The copy is whole: it does not read the scene's files again, and it keeps what has been computed.
    """

    def __getstate__(self) -> bytes:
        import cloudpickle

        state: bytes = cloudpickle.dumps(vars(self))
        return state

    def __setstate__(self, state: bytes) -> None:
        attributes: dict[str, Any] = pickle.loads(state)
        vars(self).update(attributes)
