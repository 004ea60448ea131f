"""LLVM's assembly as text, written so that loops over arrays read as they would in Python."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TypeAlias

LANES = 8
"""The rows that one instruction works on."""
DOUBLE = "double"
INT = "i64"
FLAG = "i1"
POINTER = "ptr"
DOUBLES = f"<{LANES} x double>"
_COMPARISONS = {"<": ("olt", "slt"), "<=": ("ole", "sle"), "==": ("oeq", "eq")}

Operand: TypeAlias = "Value | float"


class Value:
    """A number, or a vector of them, inside a routine. Operators emit instructions."""

    def __init__(self, routine: "Routine", element: str, name: str, wide: bool = False) -> None:
        self.routine = routine
        self.element = element
        self.name = name
        self.wide = wide
        self.kind = f"<{LANES} x {element}>" if wide else element

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def widened(self) -> "Value":
        """The same number in every lane."""
        if self.wide:
            return self
        if not self.name.startswith("%"):
            return Value(self.routine, self.element, f"splat ({self})", wide=True)
        emit = self.routine.emit
        kind = f"<{LANES} x {self.element}>"
        first = emit(f"insertelement {kind} poison, {self}, i64 0", self.element, wide=True)
        shuffle = f"shufflevector {first}, {kind} poison, <{LANES} x i32> zeroinitializer"
        return emit(shuffle, self.element, wide=True)

    def matched(self, other: Operand) -> tuple["Value", "Value"]:
        """This and another operand, as values of one kind."""
        other = self.routine.value(other, self.element)
        return (self.widened(), other.widened()) if self.wide or other.wide else (self, other)

    def binary(self, instruction: str, other: Operand) -> "Value":
        """Apply an instruction of two operands."""
        left, right = self.matched(other)
        if self.element == DOUBLE:
            instruction = f"f{instruction}{self.routine.flags}"
        return self.routine.emit(f"{instruction} {left}, {right.name}", self.element, left.wide)

    def compare(self, sign: str, other: Operand) -> "Value":
        """A comparison, which is false for NaN."""
        (left, right) = self.matched(other)
        (of_doubles, of_integers) = _COMPARISONS[sign]
        test = f"fcmp {of_doubles}" if self.element == DOUBLE else f"icmp {of_integers}"
        return self.routine.emit(f"{test} {left}, {right.name}", FLAG, left.wide)

    def __add__(self, other: Operand) -> "Value":
        return self.binary("add", other)

    def __sub__(self, other: Operand) -> "Value":
        return self.binary("sub", other)

    def __rsub__(self, other: float) -> "Value":
        return self.routine.value(other, self.element) - self

    def __mul__(self, other: Operand) -> "Value":
        return self.binary("mul", other)

    def __truediv__(self, other: Operand) -> "Value":
        return self.binary("div", other)

    def __and__(self, other: Operand) -> "Value":
        return self.binary("and", other)

    def __lt__(self, other: Operand) -> "Value":
        return self.compare("<", other)

    def __gt__(self, other: Operand) -> "Value":
        return self.routine.value(other, self.element).compare("<", self)

    def choose(self, if_true: Operand, if_false: Operand) -> "Value":
        """Select by this flag."""
        first, second = self.routine.value(if_true).matched(if_false)
        if self.wide:
            first = first.widened()
            second = second.widened()
        return self.routine.emit(f"select {self}, {first}, {second}", first.element, first.wide)

    def converted(self, instruction: str, element: str) -> "Value":
        """The value as another type, by `bitcast`, `fptosi` or the like."""
        kind = Value(self.routine, element, "", self.wide).kind
        return self.routine.emit(f"{instruction} {self} to {kind}", element, self.wide)

    def total(self) -> "Value":
        """The sum of the lanes."""
        call = f"call reassoc double @llvm.vector.reduce.fadd.v{LANES}f64(double -0.0, {self})"
        return self.routine.emit(call, DOUBLE)

    def unary(self, intrinsic: str) -> "Value":
        """`sqrt` or `fabs`, each of which is one instruction."""
        suffix = f"v{LANES}f64" if self.wide else "f64"
        call = f"call {self.kind} @llvm.{intrinsic}.{suffix}({self})"
        return self.routine.emit(call, DOUBLE, self.wide)


class Memory:
    """An array inside a routine. Its elements are numbers, or vectors if it is `wide`."""

    def __init__(self, address: Value, element: str = DOUBLE, wide: bool = False) -> None:
        if address.element == INT:
            address = address.converted("inttoptr", POINTER)
        self.address = address
        self.routine = address.routine
        self.item = Value(self.routine, element, "", wide)

    def __add__(self, offset: Operand) -> "Memory":
        step = f"getelementptr {self.item.kind}, {self.address}, {self.routine.value(offset, INT)}"
        return Memory(self.routine.emit(step, POINTER), self.item.element, self.item.wide)

    def __getitem__(self, index: Operand) -> Value:
        load = f"load {self.item.kind}, {(self + index).address}, align 8"
        return self.routine.emit(load, self.item.element, self.item.wide)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        stored = self.item.matched(value)[1]
        self.routine.lines.append(f"store {stored}, {(self + index).address}, align 8")

    def by_lane(self) -> "Memory":
        """The same memory, one number at a time."""
        return Memory(self.address, self.item.element)


class Routine:
    """A function under construction. With `fuse`, a product and a sum may be rounded just once."""

    def __init__(self, kinds: Sequence[str], name: str = "routine", fuse: bool = False) -> None:
        self.name = name
        self.flags = " contract" if fuse else ""
        self.arguments = [
            Value(self, DOUBLE if kind == DOUBLES else kind, f"%a{i}", wide=kind == DOUBLES)
            for i, kind in enumerate(kinds)
        ]
        self.lines: list[str] = []
        self._slots: list[str] = []
        self._numbers = count()

    def value(self, given: Operand, element: str = DOUBLE) -> Value:
        """A value as it is, or a number as a constant."""
        if isinstance(given, Value):
            return given
        if element == DOUBLE:
            return Value(self, DOUBLE, f"0x{struct.pack('>d', given).hex()}")
        return Value(self, element, str(int(given)))

    def emit(self, instruction: str, element: str, wide: bool = False) -> Value:
        """Add an instruction, and give its result."""
        name = f"%v{next(self._numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, element, name, wide)

    def variable(self, start: Value) -> Memory:
        """One value that can change. These are all that is on the stack, whatever the data."""
        name = f"%v{next(self._numbers)}"
        self._slots.append(f"{name} = alloca {start.kind}, align 16")
        slot = Memory(Value(self, POINTER, name), start.element, start.wide)
        slot[0] = start
        return slot

    def link(self, address: int) -> Value:
        """A function's address. It differs between processes, so `MachineCode` keeps it apart."""
        return self.emit(f"add i64 {address}, 0 ; link", INT)

    def call(
        self, address: Value | int, args: Sequence[Value], element: str, wide: bool = False
    ) -> Value:
        """Call the function at an address."""
        address = address if isinstance(address, Value) else self.link(address)
        function = Memory(address).address
        result = Value(self, element, "", wide)
        call = f"call {result.kind} {function.name}({', '.join(map(str, args))})"
        return self.emit(call, element, wide)

    def _label(self) -> str:
        label = f"b{next(self._numbers)}"
        self.lines += [f"br label %{label}", f"{label}:"]
        return label

    @contextmanager
    def when(self, flag: Value) -> Iterator[None]:
        """Emit `if flag`."""
        body = f"b{next(self._numbers)}"
        after = f"b{next(self._numbers)}"
        self.lines += [f"br {flag}, label %{body}, label %{after}", f"{body}:"]
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self, start: Operand, stop: Operand) -> Iterator[Value]:
        """Emit `for index in range(start, stop)`."""
        before = self._label()
        following = f"%v{next(self._numbers)}"
        test = self._label()
        latch = f"b{next(self._numbers)}"
        first = self.value(start, INT).name
        index = self.emit(f"phi i64 [{first}, %{before}], [{following}, %{latch}]", INT)
        body = f"b{next(self._numbers)}"
        after = f"b{next(self._numbers)}"
        self.lines += [f"br {index < stop}, label %{body}, label %{after}", f"{body}:"]
        yield index
        self.lines += [f"br label %{latch}", f"{latch}:", f"{following} = add {index}, 1"]
        self.lines += [f"br label %{test}", f"{after}:"]

    def finish(self, result: Value | None = None) -> str:
        """The function's text. It returns the result, or zero."""
        result = result or self.value(0, INT)
        head = f"define {result.kind} @{self.name}({', '.join(map(str, self.arguments))}) nounwind"
        return "\n".join([f"{head} {{", *self._slots, *self.lines, f"ret {result}", "}\n"])


INTRINSICS = f"""
declare double @llvm.vector.reduce.fadd.v{LANES}f64(double, {DOUBLES})
declare double @llvm.sqrt.f64(double)
declare double @llvm.fabs.f64(double)
declare {DOUBLES} @llvm.sqrt.v{LANES}f64({DOUBLES})
declare {DOUBLES} @llvm.fabs.v{LANES}f64({DOUBLES})
"""
