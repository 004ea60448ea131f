"""What the benchmarks of coverage share."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

SEED = 2026
REPLICATES = 200
SAMPLING = {"draws": 500, "tune": 300, "chains": 2, "cores": 1}


def in_parallel(function, tasks):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, warnings.simplefilter, ("ignore",)) as pool:
        return list(pool.map(function, tasks, chunksize=5))


def scored(answer, truth):
    """Whether each 95% interval holds its truth, its width, and Gneiting and Raftery's score."""
    lower, upper = answer["lower"].to_numpy(), answer["upper"].to_numpy()
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return pd.DataFrame(
        {"held": miss == 0, "width": upper - lower, "score": upper - lower + 40 * miss}
    )
