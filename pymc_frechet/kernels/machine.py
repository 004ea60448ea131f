"""From assembly to machine code in this process, set up for each platform as Numba does it.

The code names no symbol: it calls everything by its address, in the large code model, so neither
a library's names nor the reach of a relocation matters. On Windows, llvmlite answers that code
model with the ELF objects that MCJIT needs there.
"""

import ctypes
import re
import sys
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from typing import Any

from pymc_frechet import cache
from pymc_frechet.kernels.assembly import INTRINSICS
from pymc_frechet.threads import ALONE, once
from pymc_frechet.version import __version__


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


def _unlinked(assembly: str) -> tuple[str, list[int]]:
    """The same code, reading each address from a variable of its own; and those addresses."""
    slots: dict[int, int] = {}

    def load(found: re.Match[str]) -> str:
        return f"load i64, ptr @link{slots.setdefault(int(found[1]), len(slots))}"

    text = re.sub(r"add i64 (\d+), 0 ; link", load, assembly)
    return text + "".join(f"@link{j} = global i64 1\n" for j in slots.values()), list(slots)


class MachineCode:
    """Compiled functions. They take integers and addresses, and release the GIL."""

    def __init__(self, assembly: str) -> None:
        import llvmlite
        import llvmlite.binding as llvm

        self.assembly = INTRINSICS + assembly
        text, addresses = _unlinked(self.assembly)
        with ALONE:
            maker = (*_host(), llvm.llvm_version_info, llvmlite.__version__, __version__)
            key = sha256(f"{maker}{text}".encode()).hexdigest()
            kept = cache.read(key)
            module = llvm.parse_assembly("" if kept else text, llvm.create_context())
            self._engine = llvm.create_mcjit_compiler(module, target_machine(*_host()))
            self._engine.set_object_cache(lambda _, code: cache.write(key, code), lambda _: kept)
            self._engine.finalize_object()
            for j, address in enumerate(addresses):
                slot = self._engine.get_global_value_address(f"link{j}")
                ctypes.c_int64.from_address(slot).value = address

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
