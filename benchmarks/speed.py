"""Each job beside its peer, in one run. A ratio above 1 is in our favour.

Arguments choose sections (classical, commands, bayes, scale) or single jobs. By default all run.
"""

import os
import sys
import warnings
from importlib.metadata import version

from benchmarks import speed_of_answers as answers
from benchmarks import speed_of_commands as commands
from benchmarks import speed_of_fits as fits
from benchmarks import speed_of_sampling as sampling

SECTIONS = {
    "classical": [
        fits.single_fits,
        fits.without_the_compiler,
        fits.gev_fits,
        fits.structured_fits,
        fits.replicates,
        fits.censored_weibull,
    ],
    "commands": [commands.short_commands, commands.screening, commands.whole_comparison],
    "bayes": [sampling.effective_samples, sampling.own_priors, sampling.own_regression],
    "scale": [
        answers.many_units,
        answers.many_covariates,
        answers.populations,
        commands.many_rows,
        sampling.many_batches,
        sampling.large_fits,
    ],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    python = sys.version.split()[0]
    print(f"PyMC {version('pymc')}, Python {python}, {os.cpu_count()} cores; times in seconds")
    choices = SECTIONS | {job.__name__: [job] for jobs in SECTIONS.values() for job in jobs}
    for name in sys.argv[1:] or SECTIONS:
        for job in choices[name]:
            job()
