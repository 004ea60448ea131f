"""A thin layer over llvmlite, so that loops over arrays read as they would in Python."""

import ctypes
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

DOUBLE, INT = ir.DoubleType(), ir.IntType(64)
DOUBLES, INTS = DOUBLE.as_pointer(), INT.as_pointer()

_compiling = threading.Lock()


class Value:
    """A double, an integer or a pointer inside a routine. Operators emit instructions."""

    def __init__(self, builder: ir.IRBuilder, raw: ir.Value) -> None:
        self.builder, self.raw = builder, raw

    def _arithmetic(self, name: str, other: "Value | float") -> "Value":
        operand = other.raw if isinstance(other, Value) else self.raw.type(other)
        instruction = getattr(self.builder, f"f{name}" if self.raw.type == DOUBLE else name)
        return Value(self.builder, instruction(self.raw, operand))

    def __add__(self, other: "Value | float") -> "Value":
        if not isinstance(self.raw.type, ir.PointerType):
            return self._arithmetic("add", other)
        offset = other.raw if isinstance(other, Value) else INT(other)
        return Value(self.builder, self.builder.gep(self.raw, [offset]))

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def __getitem__(self, index: "Value | int") -> "Value":
        return Value(self.builder, self.builder.load((self + index).raw))

    def __setitem__(self, index: "Value | int", value: "Value | float") -> None:
        raw = value.raw if isinstance(value, Value) else DOUBLE(value)
        self.builder.store(raw, (self + index).raw)

    def as_index(self) -> "Value":
        """Read a double as an integer."""
        return Value(self.builder, self.builder.fptosi(self.raw, INT))

    def as_pointer(self, kind: ir.Type) -> "Value":
        """Read an integer as an address."""
        return Value(self.builder, self.builder.inttoptr(self.raw, kind))


class Routine:
    """A function under construction. It returns an integer."""

    def __init__(self, argument_types: Sequence[ir.Type]) -> None:
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(INT, argument_types), "routine")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.arguments = [self.wrap(argument) for argument in self.function.args]

    def wrap(self, raw: ir.Value) -> Value:
        """Give an LLVM value operators."""
        return Value(self.builder, raw)

    def scratch(self, size: Value | int) -> Value:
        """Room for this many doubles, on the stack."""
        return self.wrap(self.builder.alloca(DOUBLE, size.raw if isinstance(size, Value) else size))

    def libm(self, name: str, *args: ir.Value) -> ir.Value:
        """Call a function of the C maths library."""
        kind = ir.FunctionType(DOUBLE, [DOUBLE] * len(args))
        function = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        return self.builder.call(function, args)

    @contextmanager
    def loop(self, start: Value | int, stop: Value | int) -> Iterator[Value]:
        """Emit `for index in range(start, stop)`."""
        first, last = (end.raw if isinstance(end, Value) else INT(end) for end in (start, stop))
        builder, before = self.builder, self.builder.block
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(INT)
        index.add_incoming(first, before)
        builder.cbranch(builder.icmp_signed("<", index, last), body, after)
        builder.position_at_end(body)
        yield self.wrap(index)
        index.add_incoming(builder.add(index, INT(1)), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    def finish(self, result: ir.Value | None = None) -> "MachineCode":
        """Return the result, or zero, and compile."""
        self.builder.ret(INT(0) if result is None else result)
        return MachineCode(self)


class MachineCode:
    """A compiled routine. Its arguments are integers and addresses; it releases the GIL."""

    def __init__(self, routine: Routine) -> None:
        with _compiling:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_default_triple().create_target_machine(opt=1, jit=True)
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(str(routine.module)), machine
            )
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("routine")
        kinds = [
            ctypes.c_int64 if a.type == INT else ctypes.c_void_p for a in routine.function.args
        ]
        self.call: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(self.address)
