"""From assembly to machine code in this process, set up for each platform as Numba does it.

The code names no symbol: it calls everything by its address, in the large code model, so neither
a library's names nor the reach of a relocation matters. On Windows, llvmlite answers that code
model with the ELF objects that MCJIT needs there.
"""

import ctypes
import sys
from contextlib import suppress
from functools import cached_property
from typing import Any

from pymc_frechet.kernels.assembly import INTRINSICS
from pymc_frechet.threads import ALONE, once


def target_machine(triple: str, cpu: str = "", features: str = "") -> Any:
    """LLVM's settings for a platform."""
    import llvmlite.binding as llvm

    target = llvm.Target.from_triple(triple)
    if triple.startswith("arm64-apple") and cpu in ("", "generic"):
        cpu = "apple-m1"  # The oldest there is. For a generic one, LLVM 20 can abort.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        cpu, features, opt=1, reloc=relocation, codemodel="jitdefault", jit=True
    )


@once
def _host() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":  # A frame of more than a page is probed by a call of this name.
        probe = ctypes.cast(ctypes.WinDLL("ntdll")["__chkstk"], ctypes.c_void_p)
        llvm.add_symbol("__chkstk", probe.value)
    features = ""
    with suppress(RuntimeError):  # Some platforms do not tell.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


class MachineCode:
    """Compiled functions. They take integers and addresses, and release the GIL."""

    def __init__(self, assembly: str) -> None:
        import llvmlite.binding as llvm

        self.assembly = INTRINSICS + assembly
        with ALONE:
            module = llvm.parse_assembly(self.assembly, llvm.create_context())
            self._engine = llvm.create_mcjit_compiler(module, target_machine(*_host()))
            self._engine.finalize_object()

    def address_of(self, name: str) -> int:
        """Where a function is."""
        return self._engine.get_function_address(name)

    @cached_property
    def address(self) -> int:
        """Where the function named `routine` is."""
        return self.address_of("routine")

    def callable(self, arguments: int) -> Any:
        """That function, for Python."""
        return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)(self.address)
