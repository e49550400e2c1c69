"""Arithmetic that writes LLVM code, on vectors whose lanes are independent runs of a model.

A stepper is written as ordinary Python on `Lanes`. Running that Python once leaves the code.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partialmethod, reduce
from typing import Any

import sympy as sp
from llvmlite import ir

from covlib.engine.kernels import LANES, VECTOR, as_vector
from covlib.errors import InputError

_DOUBLE, _INDEX, _COUNT = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_BITS = ir.VectorType(_COUNT, LANES)
_INSTRUCTIONS = {"Abs": "fabs", "floor": "floor", "ceiling": "ceil"}
_LOGIC = {"And": "and_", "Or": "or_", "Xor": "xor", "Not": "not_"}
_C_FUNCTIONS = {"gamma": "tgamma", "loggamma": "lgamma", "Pow": "pow"} | {
    name: name
    for name in (
        *("exp", "expm1", "log", "log1p", "log2", "log10", "erf", "erfc", "hypot"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
        *("sinh", "cosh", "asinh", "acosh", "atanh"),
    )
}


class Lanes:
    """A number, or a truth, in each lane."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code, self.value = code, value

    def _arithmetic(self, name: str, other: "Lanes | float", swap: bool = False) -> "Lanes":
        left, right = self.value, self.code.lift(other).value
        pair = (right, left) if swap else (left, right)
        return Lanes(self.code, getattr(self.code.builder, name)(*pair, flags=["contract", "nsz"]))

    __add__ = __radd__ = partialmethod(_arithmetic, "fadd")
    __mul__ = __rmul__ = partialmethod(_arithmetic, "fmul")
    __sub__ = partialmethod(_arithmetic, "fsub")
    __rsub__ = partialmethod(_arithmetic, "fsub", swap=True)
    __truediv__ = partialmethod(_arithmetic, "fdiv")
    __rtruediv__ = partialmethod(_arithmetic, "fdiv", swap=True)

    def __pow__(self, power: int) -> "Lanes":
        if power < 0:
            return 1 / self**-power
        if power < 2:
            return self if power else self.code.lift(1)
        even = (self * self) ** (power // 2)
        return even * self if power % 2 else even

    def compare(self, relation: str, other: "Lanes | float") -> "Lanes":
        """False where either is NaN."""
        pair = self.value, self.code.lift(other).value
        return Lanes(self.code, self.code.builder.fcmp_ordered(relation, *pair))

    def choose(self, if_true: "Lanes | float", if_false: "Lanes | float") -> "Lanes":
        pair = (self.code.lift(each).value for each in (if_true, if_false))
        return Lanes(self.code, self.code.builder.select(self.value, *pair))

    def at_least(self, low: "Lanes | float") -> "Lanes":
        return self.compare("<", low).choose(low, self)

    def at_most(self, high: "Lanes | float") -> "Lanes":
        return self.compare(">", high).choose(high, self)

    def apply(self, instruction: str) -> "Lanes":
        """One of LLVM's functions of a vector, such as sqrt."""
        function = self.code.declare(f"llvm.{instruction}.v{LANES}f64", VECTOR, 1)
        return Lanes(self.code, self.code.builder.call(function, [self.value]))

    def largest(self) -> "Lanes":
        """That of all lanes, in each. Lanes are compared in pairs, then in fours, and so on."""
        for bit in range(LANES.bit_length() - 1):
            partners = ir.VectorType(_INDEX, LANES)([lane ^ (1 << bit) for lane in range(LANES)])
            swapped = self.code.builder.shuffle_vector(self.value, self.value, partners)
            self = self.at_least(Lanes(self.code, swapped))
        return self

    def tanh(self) -> "Lanes":
        """To rounding. C's takes one lane at a time, which would be most of a gated model's work.

        With 2x = k ln 2 + r, e^2x - 1 is 2^k (e^r - 1) + 2^k - 1, and r is small.
        """
        builder, doubled = self.code.builder, 2 * self.at_least(-20).at_most(20)
        shift = 1.5 * 2**52 + 1023  # adding it rounds, and leaves 2^k's exponent in the last bits
        shifted = doubled * (1 / math.log(2)) + shift
        exponent = builder.shl(builder.bitcast(shifted.value, _BITS), _BITS([52] * LANES))
        scale = Lanes(self.code, builder.bitcast(exponent, VECTOR))
        rest = doubled - (shifted - shift) * math.log(2)
        terms: list[Any] = [1 / math.factorial(n) for n in range(1, 15)]
        power = rest
        while len(terms) > 1:  # Estrin's scheme: pairs of terms do not wait for each other
            pairs = (terms[i : i + 2] for i in range(0, len(terms), 2))
            terms = [reduce(lambda low, high: low + high * power, pair) for pair in pairs]
            power = power * power
        growth = scale * rest * terms[0] + (scale - 1)
        return growth / (growth + 2)


class Code:
    """The function `advance(work, steps)` while it is written. `work` is rows of lanes."""

    def __init__(self) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer(), _COUNT])
        function = ir.Function(self.module, signature, "advance")
        # A model has more vectors than the processor has registers. Those that wait on the stack
        # would each straddle two lines of its cache, unless the stack is aligned.
        function.attributes.alignstack = 8 * LANES
        function.attributes.add("nounwind")  # without one such, llvmlite writes no attributes
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._work, steps = function.args
        count = self.builder.sitofp(steps, _DOUBLE)
        self.steps = Lanes(self, as_vector(self.builder, [count] * LANES))

    def load(self, row: int) -> Lanes:
        return Lanes(self, self.builder.load(self._row(row), align=8))

    def finish(self, rows: Sequence[Lanes]) -> str:
        """Store the first rows, and return the function's text."""
        for row, lanes in enumerate(rows):
            self.builder.store(lanes.value, self._row(row), align=8)
        self.builder.ret_void()
        return str(self.module)

    def lift(self, value: Lanes | float) -> Lanes:
        return value if isinstance(value, Lanes) else Lanes(self, VECTOR([float(value)] * LANES))

    def declare(self, name: str, kind: ir.Type, arguments: int) -> ir.Function:
        signature = ir.FunctionType(kind, [kind] * arguments)
        return self.module.globals.get(name) or ir.Function(self.module, signature, name)

    def repeat(self, body: Callable[..., Sequence[Lanes]], *start: Lanes | float) -> list[Lanes]:
        """Feed `body` its own results, for as long as the first of them is above 0 in lane 0."""
        builder, before = self.builder, self.builder.block
        loop, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        carried = [builder.phi(VECTOR) for _ in start]
        results = list(body(*(Lanes(self, each) for each in carried)))
        for each, first, later in zip(carried, start, results, strict=True):
            each.add_incoming(self.lift(first).value, before)
            each.add_incoming(later.value, loop)
        again = builder.extract_element(results[0].compare(">", 0).value, _INDEX(0))
        builder.cbranch(again, loop, after)
        builder.position_at_end(after)
        return results

    def evaluate(self, formula: Any, known: dict[Any, Lanes]) -> Lanes:
        """A SymPy formula of the symbols in `known`, which also keeps each part for use again."""
        if formula not in known:
            known[formula] = self._evaluate(formula, lambda part: self.evaluate(part, known))
        return known[formula]

    def _evaluate(self, formula: Any, value: Callable[[Any], Lanes]) -> Lanes:
        name, parts = type(formula).__name__, formula.args
        if formula is sp.true or formula is sp.false:
            return self.lift(bool(formula)).compare("==", 1)
        if formula.is_number and (formula.is_extended_real or formula is sp.nan):
            return self.lift(float(formula))
        if name in _FOLDS:
            return reduce(_FOLDS[name], map(value, parts))
        if formula.is_Pow and formula.exp.is_Rational and formula.exp.q <= 2:
            base = value(formula.base)
            return (base.apply("sqrt") if formula.exp.q == 2 else base) ** formula.exp.p
        if formula.is_Relational:
            return value(formula.lhs).compare(formula.rel_op, value(formula.rhs))
        if name == "Piecewise":
            result = self.lift(math.nan)
            for branch, condition in reversed(parts):
                result = value(condition).choose(value(branch), result)
            return result
        if name == "ITE":  # SymPy's form of a condition that itself has cases
            return Lanes.choose(*map(value, parts))
        if name in _LOGIC:
            combine = getattr(self.builder, _LOGIC[name])
            truths = [value(part).value for part in parts]
            return Lanes(self, reduce(combine, truths) if truths[1:] else combine(*truths))
        if name == "tanh":
            return value(parts[0]).tanh()
        if name in _INSTRUCTIONS:
            return value(parts[0]).apply(_INSTRUCTIONS[name])
        if name in _C_FUNCTIONS:
            return self._call(_C_FUNCTIONS[name], [value(part) for part in parts])
        for simpler in (sp.Piecewise, sp.floor, sp.gamma, sp.cos, sp.log, sp.exp, sp.sin, sp.atan):
            rewritten = formula.rewrite(simpler)
            if not rewritten.has(formula.func, sp.I):
                return value(rewritten)
        raise InputError(f"A rate holds {name}, which cannot be compiled.")

    def _call(self, name: str, arguments: Sequence[Lanes]) -> Lanes:
        """A function of C's library, which takes one lane at a time."""
        function, results = self.declare(name, _DOUBLE, len(arguments)), []
        for lane in range(LANES):
            numbers = [self.builder.extract_element(each.value, _INDEX(lane)) for each in arguments]
            results.append(self.builder.call(function, numbers))
        return Lanes(self, as_vector(self.builder, results))

    def _row(self, row: int) -> ir.Value:
        return self.builder.gep(self._work, [_INDEX(row)])


_FOLDS: dict[str, Callable[[Lanes, Lanes], Lanes]] = {
    "Add": operator.add,
    "Mul": operator.mul,
    "Max": Lanes.at_least,
    "Min": Lanes.at_most,
}
