"""Parsing a formula. The formulae library works out its terms, and sees only stand-in names."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, TypeAlias

from pymc_frechet.errors import DataError, unknown
from pymc_frechet.model.formula.calls import FUNCTIONS, OFFSET_STANDS_ALONE, Call

Formula: TypeAlias = str | Sequence[str] | None

TIME, INDEX, HAZARD = "time", "index", "hazard"
"""A formula with no left side stretches time."""
_FIRST = (TIME, "spread", "fraction", INDEX)
"""Saved results hold these formulas' coefficients in this order, before any others."""
_STRING = r"'[^']*'|\"[^\"]*\""
_TOKEN = re.compile(rf"{_STRING}|\d[\w.]*|[^\W\d][\w.]*|\S")
_STAND_IN = re.compile(r"zq\d+qz(?:\([^()]*\))?")
_IDLE_POWER = re.compile(rf"({_STAND_IN.pattern}) (?:(\*\* \d+)|[*:] \1)(?![\w.(])")
_ARITHMETIC = re.compile(r"\^|(?<![\w.])(?<!\*\* )(?![01](\.0*)?(?![\w.]))\d|(?<!\w)1 /|\*\* \d+\.")
_ON_ARITHMETIC = (
    "Arithmetic goes within a call, as in I(1 / load) or I(load**2); and a coefficient that is "
    "known within offset(), as in offset(0.7 * arrhenius(celsius))."
)
_HINT = "Put a column's name in backticks if it has spaces or signs: `Load (kN)`."


def right_sides(formula: Formula) -> dict[str, str]:
    """Each formula's right side, by what it acts on."""
    given = [formula] if isinstance(formula, str) else formula
    if not isinstance(given, Sequence) or not all(isinstance(text, str) for text in given):
        raise TypeError(f"A formula is text, such as 'log(load) + (1 | batch)', not {formula!r}.")
    sides: dict[str, str] = {}
    for text in filter(None, given):
        split = re.fullmatch(r"\s*(\w*)\s*~(.*)", text, re.S)
        left, right = split.groups() if split else ("", text)
        if left == TIME or "~" in re.sub("`[^`]*`", "", right):
            raise DataError(
                f"The formula {text!r} must be a right-hand side only, or begin with what it acts "
                "on, such as 'spread ~', 'hazard ~' or a parameter's name."
            )
        if (left or TIME) in sides:
            raise DataError(f"There are two formulas for the {left or TIME}: join them with +.")
        sides[left or TIME] = right.strip()
    return {target: sides[target] for target in (*_FIRST, *sides) if target in sides}


def with_term(formula: Formula, term: str, target: str = TIME) -> list[str]:
    """The formulas, with one more term in one of them: by default that with no left side."""
    sides = right_sides(formula or [])
    sides[target] = " + ".join(filter(None, [sides.get(target), term]))
    plain = [sides.pop(TIME)] if TIME in sides else []
    return [*plain, *(f"{left} ~ {side}" for left, side in sides.items())]


def _bars_and_brackets(text: str) -> Iterator[tuple[int, list[int], int]]:
    """Each outermost bracket: where it begins, where its own bars are, and where it ends."""
    start = 0
    bars = list[int]()
    depth = 0
    for sign in re.finditer(rf"`[^`]*`|{_STRING}|[()|]", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if sign[0] == "(" and depth == 1:
            start = sign.start()
            bars = []
        elif sign[0] == "|" and depth == 1:
            bars.append(sign.start())
        elif sign[0] == ")" and depth == 0:
            yield start, bars, sign.end()


def by_correlation(text: str) -> list[tuple[str, str]]:
    """A right side without its terms such as `(load | c | lot)`; then each of those, by its label.

    `(load || lot)` becomes `(load | lot)`, whose effects are independent.
    """
    labelled = []
    for start, bars, end in reversed(list(_bars_and_brackets(text))):
        if len(bars) == 2:
            term = text[start : bars[0]] + text[bars[1] : end]
            label = text[bars[0] + 1 : bars[1]]
            labelled += [(label.strip(), term)] if label.strip() else []
            text = text[:start] + ("1" if label.strip() else term) + text[end:]
    return [("", text), *reversed(labelled)]


def words_in(formula: Formula) -> list[str]:
    """All that may name a column in a formula, before the columns are known."""
    sides = right_sides(formula or []).values()
    text = " ".join(piece for side in sides for _, piece in by_correlation(side))
    found = re.findall(rf"`([^`]*)`|{_STRING}|([\w.]+)(?![\w.]|\s*\()", text)
    return [quoted or plain for quoted, plain in found if quoted or plain]


class RightSide:
    """A right side, checked against the columns.

    Attributes
    ----------
    model
        The formulae library's description of its terms.
    inputs
        For each stand-in name of a column: the column, and whether it is read as labels.
    calls
        The function behind each stand-in name of a call.
    idle_powers
        The terms that are crossed with themselves, as in `x**2`, which leaves them as they are.
    """

    def __init__(self, text: str, columns: Collection[str]) -> None:
        from formulae import model_description
        from formulae.parser import Parser
        from formulae.scanner import Scanner

        self.inputs: dict[str, tuple[str, bool]] = {}
        self.calls: dict[str, Call] = {}
        self._columns = {name: name for name in columns}
        self._labels: dict[str, str] = {}
        self._call_texts: dict[str, str] = {}
        try:
            plain = self._with_stand_ins(text)
            if _ARITHMETIC.search(plain):
                raise DataError(f"The formula {text!r} cannot be read. {_ON_ARITHMETIC}")
            self.idle_powers = [self.source(found[1]) for found in _IDLE_POWER.finditer(plain)]
            plain = _IDLE_POWER.sub(lambda found: found[1] if found[2] else found[0], plain)
            parser = Parser(Scanner(plain).scan())
            parser.parse()
            if not parser.at_end():
                raise SyntaxError(f"unexpected {parser.peek().lexeme!r}")
            self.model: Any = model_description(plain)
        except DataError:
            raise
        except Exception as error:
            cause = self.label(getattr(error, "msg", None) or str(error)).rstrip(".")
            raise DataError(f"The formula {text!r} cannot be read: {cause}. {_HINT}") from None
        self._require_offsets_alone()

    def is_offset(self, term: Any) -> bool:
        """Whether a term is one call of `offset`."""
        call = self.calls.get(term.name.partition("(")[0])
        return call is not None and call.is_offset and len(term.components) == 1

    def _require_offsets_alone(self) -> None:
        """An offset that is subtracted would vanish, and one in a product get a coefficient."""
        terms = [*self.model.common_terms, *self.model.group_terms]
        for name in (name for name, call in self.calls.items() if call.is_offset):
            own = [term for term in terms if name in term.name]
            if len(own) != 1 or own[0] in self.model.group_terms or not self.is_offset(own[0]):
                raise DataError(OFFSET_STANDS_ALONE)

    def label(self, name: str) -> str:
        """A term's or a coefficient's name in the user's words."""
        return _STAND_IN.sub(lambda m: self._labels.get(m[0].split("(")[0], m[0]), name)

    def source(self, name: str) -> str:
        """A term as a formula would have to spell it, with any awkward name in backticks."""

        def spelt(match: re.Match[str]) -> str:
            stand_in = match[0].split("(")[0]
            if stand_in in self.calls:
                return self.source(self.calls[stand_in].text)
            column = self._labels[stand_in]
            return column if column.isidentifier() else f"`{column}`"

        return _STAND_IN.sub(spelt, name)

    def _new_name(self, label: str) -> str:
        name = f"zq{len(self._labels)}qz"
        self._labels[name] = label
        return name

    def _input(self, column: str, as_labels: bool) -> str:
        for name, known in self.inputs.items():
            if known == (column, as_labels):
                return name
        name = self._new_name(column)
        self.inputs[name] = (column, as_labels)
        return name

    def _identifier(self, column: str) -> str:
        if column not in self._columns.values():
            choices = dict.fromkeys(self._columns.values())
            raise DataError(f"In the formula: {unknown('column', column, choices)}")
        name = self._input(column, False)
        self._columns[name] = column
        return name

    def _with_stand_ins(self, text: str) -> str:
        # np.log(x) is what many will type; no other attribute is reachable.
        pattern = rf"`[^`]*`|{_STRING}|\b(?:np|numpy)\.(?={'|'.join(FUNCTIONS)})"
        text = re.sub(pattern, lambda m: "" if m[0].endswith(".") else m[0], text)
        text = re.sub(r"`([^`]*)`", lambda m: self._identifier(m[1]), text)
        tokens = list(_TOKEN.finditer(text))
        plain = []
        done = 0
        for token in tokens:
            if token.start() < done:
                continue
            is_word = token[0][0].isidentifier()
            if token[0] == "{" or (is_word and text[token.end() :].lstrip().startswith("(")):
                done = _end_of_brackets(tokens, token.start())
                plain.append(self._call(text[token.start() : done]))
            else:
                plain.append(
                    self._identifier(self._columns.get(token[0], token[0])) if is_word else token[0]
                )
        return " ".join(plain).replace("* *", "**")

    def _call(self, text: str) -> str:
        def column_or_same(token: re.Match[str]) -> str:
            """A column's name may be a word that Python would not take, such as `ph.ecog`."""
            is_argument = not re.match(r"\s*(\(|=[^=])", text[token.end() :])
            if is_argument and token[0][0].isidentifier() and token[0] in self._columns:
                return self._identifier(self._columns[token[0]])
            return {"{": "I(", "}": ")"}.get(token[0], token[0])

        text = _TOKEN.sub(column_or_same, text)
        call = Call(text, self._columns)
        normal = call.text
        if normal not in self._call_texts:
            label = self.label(normal if call.is_offset else _usual_name(text) or normal)
            if label in (self._labels[name] for name in self.calls):
                label = self._apart(label, self.label(normal))
            name = self._call_texts[normal] = self._new_name(label)
            self.calls[name] = call
        name = self._call_texts[normal]
        return f"{name}({', '.join(self._input(*each) for each in call.inputs)})"

    def _apart(self, shared: str, own: str) -> str:
        """Two calls that differ only in their brackets are both named with them."""
        for normal, name in self._call_texts.items():
            if self._labels[name] == shared:
                self._labels[name] = self.label(normal)
        return own


def _usual_name(call: str) -> str | None:
    """The name that the formulae library gives a call, which leaves out brackets."""
    from formulae import model_description

    try:
        return model_description(call).common_terms[-1].name
    except Exception:
        return None


def _end_of_brackets(tokens: Sequence[re.Match[str]], start: int) -> int:
    depth = 0
    for token in tokens:
        if token.start() >= start and token[0] in ("(", "{", ")", "}"):
            depth += 1 if token[0] in "({" else -1
            if depth == 0:
                return token.end()
    raise SyntaxError("a bracket is never closed")
