"""Settings for a process that is ours alone: the command line's, or a worker's."""

import gc
import os
import threading


def tune() -> None:
    """Call this before NumPy and polars are imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # No matrix algebra here repays its threads.
    # Looking for plug-ins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # The imports of the first second make many objects and no garbage.
    gc.disable()
    gc.set_threshold(10_000)
    collector = threading.Timer(1, gc.enable)
    collector.daemon = True
    collector.start()
