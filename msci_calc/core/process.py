"""Settings for a process that is ours alone: the command line's, or a worker's."""

import gc
import os


def tune() -> None:
    """Call this before NumPy and polars are imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # No matrix algebra here repays its threads.
    # Imports make many objects and no garbage, and a calculation makes few cycles.
    gc.set_threshold(50_000, 20, 100)
