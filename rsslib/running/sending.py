"""What goes to a worker in another process, and what its answer means. See `serve`."""

import io
import pickle
import pkgutil
from typing import Any

import cloudpickle
import numpy as np
import scipy.special

from .evaluation import Failure, Outcome, SimulationError

Answer = dict[str, Any]
_UNSENDABLE = (
    "the simulator or its x cannot be sent to a worker process ({}): let it open its files, locks "
    "and connections inside the call, import its cached helpers from a module, or run it with "
    "workers=1 and no timeout"
)


class _Pickler(cloudpickle.Pickler):
    """SciPy's special functions name no module, and pickle may credit them to the user's script."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, np.ufunc) and getattr(scipy.special, name := obj.__name__, None) is obj:
            return pkgutil.resolve_name, (f"scipy.special:{name}",)
        return super().reducer_override(obj)


def pickled(thing: Any) -> bytes:
    """A simulator or a job, ready to be sent."""
    try:
        _Pickler(buffer := io.BytesIO()).dump(thing)
    except Exception as error:
        raise SimulationError(_UNSENDABLE.format(error)) from error
    return buffer.getvalue()


def outcome_of(answer: Answer, x: Any, seed: int) -> Outcome:
    """What a worker's answer says of the run at `x` and `seed`."""
    if "value" in answer:
        return answer["value"]
    if "interrupted" in answer:
        raise KeyboardInterrupt
    if "unsendable" in answer:
        raise SimulationError(_UNSENDABLE.format(answer["unsendable"]))
    failure = Failure(x, seed, answer["error"])
    if "trace" in answer:
        try:
            cause = pickle.loads(answer["cause"])
        except Exception:  # it could not be pickled, or only the worker can import its class
            cause = RuntimeError(failure.error)
        cause.add_note(f"In the worker:\n{answer['trace']}")
        failure.cause = cause
    return failure
