"""The steps and the short commands spend most of their time on imports."""

import atexit
import gc
import os


def start_lean() -> None:
    """Call before NumPy loads and before the first model is validated."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no thread for each core
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # no scan of all packages
    gc.set_threshold(200_000)  # imports make no garbage worth looking for,
    atexit.register(gc.freeze)  # nor need it be swept on the way out
