"""Whether to generate machine code."""

import os
import warnings
from typing import Any

import numpy as np

from pymc_frechet.kernels.compiled import CompiledBlock
from pymc_frechet.kernels.interpreted import InterpretedBlock
from pymc_frechet.kernels.rows import Form, Linear, Packed
from pymc_frechet.threads import once


class CompilerWarning(UserWarning):
    """The compiler cannot be used here, so slower code takes its place."""


class _TestSpace:
    size = 1

    def subject(self, xp: Any, point: Any, constants: Any, sums: Any) -> Any:
        return point[0] * constants[0] + sums["test"]


def _test_term(xp: Any, subject: Any, x: Any) -> Any:
    y = subject + x
    return xp.log1mexp(-xp.softplus(y)) + xp.log(xp.erfc(y)) + xp.exp(subject)


def self_test() -> None:
    """Raise unless memory can be executed, and a small sum comes out as NumPy has it."""
    import llvmlite.binding as llvm

    llvm.check_jit_execution()
    x = np.linspace(-2, 2, 11)
    table = np.column_stack([x + 3, x, x / 2, x / 3, np.ones(11)])
    form = Form(_TestSpace(), _test_term, 1, 1, ("test",))
    packed = Packed(form, (Linear("test", 1, 1, 1),), [table])
    sums = np.zeros((2, 1, 3))
    arguments = np.array([[0.3, -0.4]]), np.zeros(1, np.int64), np.ones((1, 1)), 1
    CompiledBlock(packed).add(*arguments, sums[0])
    InterpretedBlock(packed).add(*arguments, sums[1])
    if not np.allclose(sums[0], sums[1], rtol=1e-12, atol=0):
        raise ArithmeticError("a test sum came out wrong")


@once
def _compiler_works() -> bool:
    try:
        self_test()
    except Exception as error:
        warnings.warn(
            f"pymc-frechet cannot use its compiler here ({error}). Results are the same, but take "
            "longer. Set PYMC_FRECHET_JIT=0 to choose this without the warning.",
            CompilerWarning,
            stacklevel=2,
        )
        return False
    return True


def compiler_is_on() -> bool:
    """False with PYMC_FRECHET_JIT=0 in the environment, or if the compiler does not work."""
    declined = os.environ.get("PYMC_FRECHET_JIT", "").strip().lower() in ("0", "false", "no", "off")
    return not declined and _compiler_works()
