"""`pf.simulate`: Monte Carlo studies of the estimators."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np

from pymc_frechet.classical.objectives import L_MOMENTS, LIKELIHOOD_METHODS, METHODS
from pymc_frechet.classical.resampling import batch_size
from pymc_frechet.errors import in_words, require_count, require_level, unknown
from pymc_frechet.families import catalogue
from pymc_frechet.families.family import Family
from pymc_frechet.families.ops import NUMPY
from pymc_frechet.model.redundancy import hold_redundant
from pymc_frechet.parallel import Seed, chunks, root_seed, run_tasks
from pymc_frechet.simulation.replicates import Cell, Estimates, run_batch
from pymc_frechet.simulation.study import Study


def _checked_methods(methods: str | Sequence[str], censoring: float) -> tuple[str, ...]:
    chosen = tuple(
        dict.fromkeys(m.lower() for m in ([methods] if isinstance(methods, str) else methods))
    )
    if not chosen:
        raise ValueError("methods is empty: name at least one.")
    for method in chosen:
        if method not in (*METHODS, L_MOMENTS, "bayes"):
            raise ValueError(unknown("method", method, (*METHODS, L_MOMENTS, "bayes")))
        if censoring and method not in (*LIKELIHOOD_METHODS, "bayes"):
            raise ValueError(
                f"{method!r} is not defined under censoring: use mle, bootstrap or bayes."
            )
    return chosen


def simulate(
    family: str | Family,
    params: Mapping[str, float] | Sequence[Mapping[str, float]],
    sizes: int | Sequence[int] = (25, 100),
    methods: str | Sequence[str] = ("mle",),
    replicates: int = 1000,
    random_seed: Seed = 1,
    executor: Executor | None = None,
    *,
    censoring: float = 0.0,
    fixed: Sequence[str] = (),
    level: float = 0.95,
) -> Study:
    """Draw samples from known distributions, and measure how well each estimator recovers them.

    Every method sees the same samples. Intervals are Wald's for mle and mps, the percentile one
    for bootstrap, and the posterior's for bayes; the other methods have none.

    Parameters
    ----------
    family : str or Family
        A key such as `"altf"`, or a `Family`.
    params : mapping or sequence
        The true parameters, or a list of such sets.
    sizes : int or sequence
        The sample sizes.
    methods : str or sequence
        Estimators of `pf.fit`, and "bayes" for the posterior median.
    replicates : int
        The number of samples for each set and size.
    random_seed : int
        The seed. Results depend on it alone, not on the executor.
    executor : Executor, optional
        Where to run the batches.
    censoring : float
        The expected share of units that outlive the test, which stops at a fixed time.
    fixed : sequence
        Parameters to hold at their true values, as redundant ones always are.
    level : float
        The level of the intervals.

    Returns
    -------
    Study

    Examples
    --------
    >>> study = pf.simulate("frechet", {"power": 2, "scale": 1}, [50], ["mle"], 20)
    >>> len(study.table)
    2
    """
    chosen = catalogue.family(family)
    seed = root_seed(random_seed)
    if chosen.knots:
        raise ValueError(
            f"The knots of {chosen.key} move with each sample, so it has no one truth."
        )
    if not 0 <= censoring < 1:
        raise ValueError(f"censoring is a share from 0 to below 1, not {censoring!r}.")
    methods = _checked_methods(methods, censoring)
    require_count("replicates", replicates)
    require_level(level)
    laws = [chosen(**each) for each in ([params] if isinstance(params, Mapping) else params)]
    sizes = list(dict.fromkeys(np.atleast_1d(sizes).tolist()))
    if not laws or not sizes or any(law.shape for law in laws):
        raise ValueError("Give at least one size, and one set with a number for each parameter.")
    for law in laws:
        if (never := float(law.sf(np.inf))) and censoring <= never:
            raise ValueError(
                f"{never:.3g} of the units never fail, so censoring must be above that."
            )
        law.log_params = {
            n: np.asarray(v) for n, v in chosen.ordered(NUMPY, law.log_params).items()
        }
    held = list(hold_redundant(chosen, {chosen.record(name).name: 1.0 for name in fixed})[0])
    if len(held) == len(chosen.parameters):
        raise ValueError("Every parameter is fixed, so there is nothing to estimate.")
    cells = []
    for number, law in enumerate(laws, 1):
        for n in sizes:
            require_count("A sample size", n, least=len(chosen.parameters) - len(held))
            truth = {name: float(law.params[name]) for name in held}
            cells.append(
                (number, Cell(chosen, law, truth, n, methods, censoring, level, (seed, number, n)))
            )

    slow = bool({"bayes", "bootstrap"} & set(methods)) or len(chosen.parameters) - len(held) > 3
    batches = [chunks(replicates, 5 if slow else batch_size(cell.n)) for _, cell in cells]
    tasks = [(cell, run) for (_, cell), runs in zip(cells, batches, strict=True) for run in runs]
    done = iter(run_tasks(run_batch, tasks, executor, "Simulating"))
    results = []
    for (number, cell), runs in zip(cells, batches, strict=True):
        by_method = zip(*(next(done) for _ in runs), strict=True)
        joined = (Estimates(*map(np.concatenate, zip(*parts, strict=True))) for parts in by_method)
        results.append((number, cell, dict(zip(methods, joined, strict=True))))
    return Study(results, [f"Held at the true value: {in_words(held)}."] if held else [])
