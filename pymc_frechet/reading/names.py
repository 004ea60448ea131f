"""What a column's name says of its role."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _words(
    "time times hours hour hrs hr cycles cycle days day weeks months years minutes mins seconds "
    "life lifetime lifetimes duration ttf futime miles mileage km kilometres kilometers exit"
)
_WEAK_TIME = _words("t age survival")
_STATUS = _words("status event events state category outcome result delta indicator")
_FAILED = _words("failed failure failures fail dead death died observed broken uncensored")
_RUNNING = _words("censored suspended suspension suspensions running survived alive runout")
# In published data sets, 1 in a column of such a name means a death as often as it does not.
_EITHER_WAY = _words("cens censor censoring")
_COUNT = _words("count counts quantity qty")
_WEAK_COUNT = _words("n freq frequency number num units weight weights")
_LABEL = _words("id no nr index serial sn unit row obs year date sample specimen unnamed item")
_FILLER = _words("of in at the is was has to or flag code right unit")
_ENDS = {
    "lower": _words("lower left lo low lb from l"),
    "upper": _words("upper right hi high ub to r"),
}
_END_FILLER = _TIME | _words("bound limit end endpoint interval age t")


def plain(name: object) -> str:
    """A name with no regard to case, accents, spacing or punctuation."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)))
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))
    ).casefold()


def without_unit(name: object) -> str:
    """A name less what follows in brackets."""
    return re.sub(r"\s*[(\[].*?[)\]]", "", str(name)).strip()


def unit_in(name: object) -> str:
    """The unit that a time column's name gives, if it gives one."""
    if bracketed := re.search(r"[(\[](.+?)[)\]]", str(name)):
        return bracketed[1].strip()
    units = _words("hours cycles days weeks months years minutes seconds miles km")
    return next((word for word in plain(name).split() if word in units), "")


def role_of(name: object) -> str | None:
    """The role that a name suggests. One with a question mark is only a possibility."""
    every = plain(without_unit(name)).split()
    words = set(every)
    if not words:
        return "label"
    if words & _words("entry entered truncation truncated") and "date" not in words:
        return "entry"
    core = [word for word in every if word not in _END_FILLER]
    core = core[:1] if core[1:] and set(core[1:]) <= _words("h d s min") else core
    for end, spellings in _ENDS.items():
        if len(core) == 1 and core[0] in spellings:
            return end
    if words & _words("start begin initial") and words <= _END_FILLER | _words(
        "start begin initial"
    ):
        return "entry?"
    if words & _TIME and not words & _words("status flag indicator id"):
        return "time"
    if words & _words("date id mode"):
        return "label"
    if words & (_COUNT | _WEAK_COUNT) and words & (_FAILED | _RUNNING):
        return "tally"
    if words & _COUNT or every in (["number", "of", "units"], ["number", "in", "state"]):
        return "count"
    kinds = _STATUS | _FAILED | _RUNNING | _EITHER_WAY
    if words & _words("status event") or (words & kinds and words <= kinds | _FILLER | {"not"}):
        return "event"
    if words in ({"f", "s"}, {"f", "or", "s"}):
        return "event"
    if words <= _WEAK_COUNT and without_unit(name) == str(name).strip():
        return "count?"
    if words & _WEAK_TIME and len(words) <= 3:
        return "time?"
    return "label" if words & (_LABEL | {"number"}) else None


def true_means_failed(name: object) -> bool | None:
    """What 1, yes or true means in a status column of this name; None if it could be either."""
    key = re.search(r"\b([01])\s*[=:]\s*([a-z]+)", str(name).lower())
    if key and key[2] in _FAILED | _RUNNING | {"event"}:
        return (key[1] == "1") != (key[2] in _RUNNING)
    words = set(plain(name).split())
    if words & _EITHER_WAY or (words & _RUNNING and words & _FAILED):
        return None
    return bool(words & _RUNNING) == ("not" in words)
