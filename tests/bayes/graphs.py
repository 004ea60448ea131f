"""Evaluating PyTensor graphs without waiting for a compiler."""

import warnings

import numpy as np
import pytensor
from pytensor.compile import Mode

# All the rewrites that could spoil accuracy, and none of those that only make code fast.
REWRITTEN = Mode(linker="py", optimizer="fast_run").excluding(
    "fusion", "inplace", "scan", "BlasOpt"
)
PLAIN = Mode(linker="py", optimizer="fast_compile")


def function(inputs, outputs, mode=PLAIN):
    compiled = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")

    def call(*args):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return compiled(*args)

    return call


def model_logp(model):
    """A function from a point, by the names of the value variables, to the joint log density."""
    compiled = function(model.value_vars, model.logp())
    return lambda point: compiled(*(point[variable.name] for variable in model.value_vars))
