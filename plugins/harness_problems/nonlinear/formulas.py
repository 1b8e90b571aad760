"""Formulas, parsed against a whitelist. No text of the user's is ever evaluated."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

from harness import InputError, Limit, unknown_name

DEPTH = Limit("HARNESS_MAX_DEPTH", 40, "levels of nesting in a formula")
_HIGHEST_POWER = 1000  # beyond it, even 3 overflows
_FUNCTIONS = (
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "abs",
    "max",
    "min",
)
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_RELATIONS = ("<=", ">=", "==", "=", "<", ">")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=]=|\S")
NAME = re.compile(r"[^\W\d]\w*")


class Relation(NamedTuple):
    """`lower ≤ expression ≤ upper`."""

    expression: Any
    lower: float
    upper: float


class _Term(NamedTuple):
    value: Any
    """A float where it is constant, so that SymPy never computes with huge integers."""
    power: float = 1.0
    """The product of the nested exponents, which is limited."""


def parse_expression(text: object, names: Mapping[str, Any]) -> Any:
    parser = _Parser(text, names)
    value = parser.sum().value
    parser.expect("")
    return parser.real(value)


def parse_relation(text: object, names: Mapping[str, Any]) -> list[Relation]:
    """Parse a constraint into one relation for each comparison, so `0 <= x <= 1` gives two.

    A strict one counts as closed.
    """
    parser, relations = _Parser(text, names), []
    left = parser.sum().value
    while parser.token in _RELATIONS:
        sign, right = parser.take(), parser.sum().value
        constant, expression = parser.real(left - right).as_coeff_Add()
        lower = -math.inf if sign[0] == "<" else -float(constant)
        relations.append(
            Relation(expression, lower, math.inf if sign[0] == ">" else -float(constant))
        )
        left = right
    parser.expect("")
    if not relations:
        parser.fail("a constraint needs <=, >= or ==")
    return relations


def as_text(expression: Any, names: Mapping[str, Any]) -> str:
    """In the user's own names, for a message."""
    import sympy

    written = expression.xreplace({symbol: sympy.Symbol(name) for name, symbol in names.items()})
    return str(sympy.sstr(written, full_prec=False))


class _Parser:
    def __init__(self, text: object, names: Mapping[str, Any]) -> None:
        if not isinstance(text, str):
            raise InputError(f"a formula is written in quotes, unlike {text!r}")
        self._text = text.translate(_SPELLINGS).replace("≤", "<=").replace("≥", ">=")
        self._names, self._matches = names, _TOKEN.finditer(self._text)
        self._depth, self._deepest = 0, DEPTH.value
        self.token = ""
        self.take()

    def take(self) -> str:
        match = next(self._matches, None)
        taken, self.token = self.token, match[0] if match else ""
        self._at = match.start() if match else len(self._text)
        return taken

    def expect(self, token: str) -> None:
        if self.token != token:
            self.fail(f"unexpected {self.token!r}" if self.token else f"{token!r} is missing")
        self.take()

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        at = self._at if at is None else at
        start, stop = max(at - 30, 0), at + 30
        before = "..." if start > 0 else ""
        after = "..." if stop < len(self._text) else ""
        excerpt = before + self._text[start:stop] + after
        raise InputError(f"in {excerpt!r}, at character {at + 1}: {cause}")

    def real(self, value: Any) -> Any:
        import sympy

        expression = sympy.Float(value, 17) if isinstance(value, float) else value
        huge = any(not math.isfinite(number) for number in expression.atoms(sympy.Number))
        if huge or expression.has(sympy.zoo, sympy.I):
            self.fail("the formula has no finite real value", 0)
        return expression

    def sum(self) -> _Term:
        return self._chain(self._product, "+", "-", "Add", math.fsum, lambda value: -value)

    def _product(self) -> _Term:
        return self._chain(self._factor, "*", "/", "Mul", math.prod, lambda value: 1 / value)

    def _chain(
        self,
        operand: Callable[[], _Term],
        plain: str,
        inverse: str,
        kind: str,
        fold: Any,
        invert: Any,
    ) -> _Term:
        """Parse a sum or a product with all its operands at once, so that a long sum is not a deep
        tree.
        """
        import sympy

        at, terms = self._at, [operand()]
        while self.token in (plain, inverse):
            sign, term = self.take(), operand()
            terms.append(
                term
                if sign == plain
                else term._replace(value=self._compute(at, invert, term.value))
            )
        if len(terms) == 1:
            return terms[0]
        constant = self._compute(at, fold, [t.value for t in terms if isinstance(t.value, float)])
        if not (symbolic := [t.value for t in terms if not isinstance(t.value, float)]):
            return _Term(float(constant))
        if constant != fold([]):
            symbolic.append(self.real(float(constant)))
        return self._term(getattr(sympy, kind)(*symbolic), max(term.power for term in terms))

    def _factor(self) -> _Term:
        self._depth += 1
        if self._depth > self._deepest:
            DEPTH.check(self._depth)
        if self.token in ("+", "-"):
            sign, term = self.take(), self._factor()
            term = term if sign == "+" else term._replace(value=-term.value)
        else:
            term = self._atom()
            if self.token in ("^", "**"):
                at, _ = self._at, self.take()
                term = self._power(term, self._factor(), at)
        self._depth -= 1
        return term

    def _power(self, base: _Term, exponent: _Term, at: int) -> _Term:
        value = exponent.value
        power = base.power * (max(abs(value), 1.0) if isinstance(value, float) else exponent.power)
        if power > _HIGHEST_POWER:
            self.fail(f"the power is too large; the most is {_HIGHEST_POWER}", at)
        if isinstance(base.value, float) and isinstance(value, float):
            return _Term(self._compute(at, math.pow, base.value, value))
        whole = isinstance(value, float) and value.is_integer()
        return self._term(
            self.real(base.value) ** (int(value) if whole else self.real(value)), power
        )

    def _atom(self) -> _Term:
        import sympy

        from harness_problems.nonlinear.nodes import Brackets, Magnitude

        at, token = self._at, self.token
        if token == "(":
            self.take()
            inner = self.sum()
            self.expect(")")
            is_sum = isinstance(inner.value, sympy.Add)
            return inner._replace(value=Brackets(inner.value)) if is_sum else inner
        if re.match(r"\.?[0-9]", token):
            return _Term(self._compute(at, float, self.take()))
        if not NAME.fullmatch(token):
            self.fail(f"unexpected {token!r}" if token else "the formula ends too soon")
        self.take()
        if self.token != "(":
            if token not in self._names and token not in _CONSTANTS:
                self.fail(unknown_name("name", token, [*self._names, *_CONSTANTS]), at)
            return _Term(self._names[token] if token in self._names else _CONSTANTS[token])
        if (name := _ALIASES.get(token, token)) not in _FUNCTIONS:
            self.fail(unknown_name("function", token, _FUNCTIONS), at)
        if name in ("max", "min"):
            return self._extreme(1 if name == "max" else -1)
        argument = self._atom()
        if isinstance(argument.value, float):
            return _Term(
                self._compute(at, abs if name == "abs" else getattr(math, name), argument.value)
            )
        function = Magnitude if name == "abs" else getattr(sympy, name)
        return self._term(function(argument.value), argument.power)

    def _extreme(self, sign: int) -> _Term:
        """The largest of some arguments; or the least, as minus the largest of their negatives."""
        from harness_problems.nonlinear.nodes import Largest

        self.expect("(")
        terms = [self.sum()]
        while self.token == ",":
            self.take()
            terms.append(self.sum())
        self.expect(")")
        values = [sign * term.value for term in terms]
        if all(isinstance(value, float) for value in values):
            return _Term(sign * max(values))
        return _Term(sign * Largest(*map(self.real, values)), max(term.power for term in terms))

    def _term(self, value: Any, power: float) -> _Term:
        """SymPy may have cancelled the variables, as in x − x."""
        return (
            _Term(self._compute(self._at, float, value)) if value.is_number else _Term(value, power)
        )

    def _compute(self, at: int, function: Any, *arguments: Any) -> Any:
        try:
            value = function(*arguments)
        except (ArithmeticError, TypeError, ValueError):
            value = math.nan
        if isinstance(value, float) and not math.isfinite(value):
            self.fail("this has no finite real value, or is too large", at)
        return value
