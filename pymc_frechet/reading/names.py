"""What a column's name says of its role. Only a whole name settles one."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _words(
    "time times hours hour hrs hr cycles cycle days day weeks months years minutes mins seconds "
    "life lifetime lifetimes duration ttf futime miles mileage km kilometres kilometers exit "
    "kilocycles kcycles megacycles"
)
# Words that may stand beside one of those, and leave it the unit's own age.
_OF_TIME = _words(
    "to of in at on or until till since the failure failures fail failed event death censoring "
    "censored suspension survival surv follow up followup fu operating operation running run "
    "service test testing observed observation obs total elapsed end state age repair study last "
    "number no n count h d s min first breakdown use usage t stop final fatigue wear field "
    "removal inspection relapse recurrence remission engine flight machine motor unit overall "
    "free progression million millions thousand thousands k kilo mega"
)
_WEAK_TIME = _words("t age survival end stop")
_STATUS = _words("status event events state category outcome result delta indicator")
_FAILED = _words("failed failure failures fail dead death died observed broken uncensored")
_RUNNING = _words("censored suspended suspension suspensions running survived alive runout")
_SOUND = _words("ok okay pass passed good working intact operational serviceable healthy")
_UNSOUND = _words("event bad down defective faulty cracked")
_LISTS = {
    "failures": _FAILED - {"observed"} | _words("deaths fails"),
    "running": _RUNNING | _words("survivors runouts unfailed"),
}
# In published data sets, 1 in a column of such a name means a death as often as it does not.
_EITHER_WAY = _words("cens censor censoring")
_COUNT = _words("count counts quantity quantities qty frequency frequencies freq multiplicity")
_NUMBER = _words("n number num no nr nb amount total many")
_THINGS = _words(
    "units unit items parts pieces events cases patients subjects observations obs specimens "
    "samples devices components replicates"
)
_OF_COUNT = _THINGS | _NUMBER | _COUNT | _words("of in state group item part how")
_WEAK_COUNT = _words(
    "weight weights wt w size reps copies ties tally anzahl menge nombre cantidad aantal antal"
)
_INSPECTED = _words("inspected examined tested checked")
_ENTRY = _words("entry entered truncation truncated")
_START = _words("start begin beginning initial enter t0 tstart enrolment enrollment baseline")
_EARLIER = _words("last previous prior prev")
_SEEN = _words("inspected inspection checked check ok good")
_LABEL = _words(
    "id no nr index serial sn unit row rownames obs year date sample specimen unnamed item"
)
_OF_ONE_UNIT = _words("id serial sn unit specimen")
_MACHINES = _words(
    "machine system engine asset equipment vehicle car truck bus aircraft plane pump turbine tag "
    "device patient subject"
)
_CONDITIONS = _words(
    "load stress temperature temp celsius kelvin voltage volts kv kilovolts humidity pressure "
    "speed dose sex batch lot group treatment site plant supplier"
)
_FILLER = _words("of in at the is was has to or flag code right unit type")
_ENDS = {
    "lower": _words("lower left lo low lb from l"),
    "upper": _words("upper right hi high ub to r"),
}
_END_FILLER = _TIME | _words("bound limit end endpoint interval age t")
_CALENDAR = {
    "year": _words("year years yr yyyy wy jahr annee ano"),
    "month": _words("month mon mo mm monat mois mes"),
    "day": _words("day dd doy tag jour dia"),
    "hour": _words("hour hr minute"),
}
_HIGHEST = "max maximum maxima peak highest qmax amax"
_OF_CALENDAR = _words("water hydrological hydrologic calendar of the peak max maximum julian")
# A later one wins: "wind flow" is no flow.
_QUANTITIES = {
    "flow": _words("flow flows discharge streamflow q cfs cumecs abfluss debit"),
    "level": _words("stage level height elevation tide surge"),
    "rain": _words("rain rainfall precipitation precip prcp"),
    "wind": _words("wind gust"),
}
_UNIT = re.compile(
    r"\b(seconds|minutes|hours|days|weeks|months|years|(kilo|mega|k)?cycles"
    r"|miles|km|kilometres|kilometers)\b"
)
_MULTIPLES = re.compile(r"\b(hundred|thousand|million|kilo|mega|k)s?\b")
USGS_PARAMETER = re.compile(r"(?:^|[ x])(\d{5}) 0000\d\b")
"""The codes of a parameter and of its statistic, in a heading such as X_00060_00003."""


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
    found = _UNIT.search(plain(name))
    if not found:
        return ""
    multiple = _MULTIPLES.search(plain(name))  # As in "thousands of hours".
    return f"{multiple[1]} {found[0]}" if multiple else found[0]


def _words_of(name: object) -> list[str]:
    text = plain(without_unit(name).replace("#", " number "))
    return re.sub(r"\b(start|begin|entry|end|stop|exit)(time|age)\b", r"\1 \2", text).split()


def _role_in_time(every: list[str]) -> str | None:
    words = set(every)
    if words & _ENTRY and "date" not in words:
        whole = words <= _ENTRY | _END_FILLER | _words("at of on left late delayed study h d")
        return "entry" if whole else "entry?"
    core = [word for word in every if word not in _END_FILLER]
    core = core[:1] if core[1:] and set(core[1:]) <= _words("h d s min") else core
    for end, spellings in _ENDS.items():
        if len(core) == 1 and core[0] in spellings:
            return end
    if words & _EARLIER and words & _SEEN:
        whole = words <= _EARLIER | _SEEN | _END_FILLER | _words("at of seen known found h d")
        return "last inspected" if whole else None
    if words & _START and "date" not in words:
        return "entry?"
    if words & _TIME and not words & _words("status flag indicator id"):
        return "time" if words <= _TIME | _OF_TIME else "time?"
    return None


def _role_in_counting(name: object, words: set[str]) -> str | None:
    counting = words & (_COUNT | _NUMBER)
    if words & _INSPECTED and words <= _INSPECTED | _OF_COUNT:
        return "inspected"
    if counting - {"no"} and words & (_LISTS["failures"] | _LISTS["running"]):
        return "tally"
    if words & _words("serial sn index row"):
        return None
    has_unit = without_unit(name) != str(name).strip()
    is_whole = words <= _OF_COUNT and not (has_unit and words & {"frequency", "freq"})
    if is_whole and (words & _COUNT or (words == {"n"} and not has_unit)):
        return "count"
    plural = {word for word in words & _THINGS if word.endswith("s") and word != "obs"}
    if is_whole and counting and (plural or "state" in words):
        return "count"
    if (words & _COUNT or words == {"sample", "size"}) and not has_unit:
        return "count?"
    first = _words_of(name)[0]
    is_weak = words <= _WEAK_COUNT | _NUMBER | plural - {"events"} and words != {"no"}
    if not has_unit and (is_weak or (first in _NUMBER and len(words) > 1)):
        return "count?"
    return None


def role_of(name: object) -> str | None:
    """The role that a name suggests. One with a question mark is only a possibility."""
    every = _words_of(name)
    words = set(every)
    if not words or str(name).strip() == "#":
        return "label"
    if role := _role_in_time(every):
        return role
    if words & _words("mode cause") and "id" not in words:
        return "mode"
    if words & _words("date id"):
        return "label"
    if role := _role_in_counting(name, words):
        return role
    kinds = _STATUS | _FAILED | _RUNNING | _EITHER_WAY
    if words & kinds and words <= kinds | _FILLER | _words("not left vital survival final test"):
        return "event"
    if words in ({"f", "s"}, {"f", "or", "s"}, {"state", "f", "or", "s"}):
        return "event"
    if words & _words("status event"):
        return "event?"
    if words & _WEAK_TIME and len(words) <= 3:
        return "time?"
    if words & (_LABEL | {"number"}):
        return "label"
    return "condition" if words & _CONDITIONS else None


def part_of_calendar(name: object) -> str | None:
    """In a record of extremes: "year", "month", "day" or "hour", if the name is only that."""
    words = set(_words_of(name))
    for part, spellings in _CALENDAR.items():
        if words & spellings and words <= spellings | _OF_CALENDAR:
            return part
    return None


def names_a_water_year(name: object) -> bool:
    """Whether a column of years is headed as one of water years."""
    return bool(set(_words_of(name)) & _words("water hydrological hydrologic wy"))


def names_an_extreme(name: object, minima: bool) -> bool:
    """Whether a whole name is such as "annual maximum" or "Qmax"; or for minima, "Qmin"."""
    words = set(_words_of(name))
    extremes = _words("min minimum minima low lowest qmin amin" if minima else _HIGHEST)
    return bool(words & extremes) and words <= extremes | _words("annual yearly of the year value")


def quantity_in(name: object) -> str | None:
    """What a column of extremes holds, if its name says: "flow", "level", "rain" or "wind"."""
    words = set(_words_of(name))
    if words & _words("date time code cd flag quality qualifier year id"):
        return None
    if coded := USGS_PARAMETER.search(plain(name)):
        return {"00060": "flow", "00065": "level", "00045": "rain"}.get(coded[1])
    named = [quantity for quantity, spellings in _QUANTITIES.items() if words & spellings]
    return named[-1] if named else None


def speaks_of_counts(name: object) -> bool:
    """Whether a name holds a word such as "count", and not only one such as "number"."""
    return bool(set(_words_of(name)) & _COUNT)


def speaks_of_time(name: object) -> bool:
    """Whether a name holds a word such as "hours"."""
    return bool(set(_words_of(name)) & _TIME)


def speaks_of_wear(name: object) -> bool:
    """Whether a name holds a word such as "wear" or "crack"."""
    wear = _words("wear worn degradation crack tread thickness depth loss drift corrosion")
    return bool(set(_words_of(name)) & wear)


def speaks_of_truncation(name: object) -> bool:
    """Whether a name is such as "truntime", "right truncation" or "cutoff"."""
    return bool(re.search(r"\b(left|right|[lr])?trun(?!k)|\bcut ?off", " ".join(_words_of(name))))


def names_a_unit(name: object) -> bool:
    """Whether a whole name is that of a single unit's label, such as "serial no" or "ID"."""
    words = set(_words_of(name))
    return bool(words & _OF_ONE_UNIT) and words <= _OF_ONE_UNIT | _words("no nr number num")


def names_a_machine(name: object) -> bool:
    """Whether a whole name is such as "unit", "engine no" or "asset ID"."""
    words = set(_words_of(name))
    labels = _OF_ONE_UNIT | _MACHINES
    return bool(words & labels) and words <= labels | _words("no nr number num name")


def names_a_station(name: object) -> bool:
    """Whether a whole name is such as "station", "gauge id" or "site_no"."""
    words = set(_words_of(name))
    stations = _words("station stn gauge gage site river catchment basin location pegel")
    return bool(words & stations) and words <= stations | _words("id no nr number name code")


def are_start_and_end(first: object, second: object) -> bool:
    """Whether the names are such as "start time" and "end time"."""
    ends = _words("end stop exit")
    return bool(set(_words_of(first)) & _START and set(_words_of(second)) & ends)


def list_of(name: object) -> str | None:
    """Whose times, or whose number, a column of this name would hold: "failures" or "running"."""
    words = set(_words_of(name))
    allowed = _TIME | _OF_COUNT | _words("to at age ages right still data h")
    for kind, own in _LISTS.items():
        if words & own and words <= own | allowed:
            return kind
    return None


def _key_in(name: object) -> dict[str, str]:
    """The words that a heading such as "status (1=pass, 0=fail)" gives for each digit."""
    return dict(re.findall(r"\b([01])\s*[=:]\s*([a-z]+(?: [a-z]+)*)", str(name).lower()))


def _failed_by_the_key(name: object) -> bool | None:
    """Whether a heading's key says that 1 is a failure; None if it has no word that is known."""
    for digit, written in _key_in(name).items():
        said = re.sub(r"^(not|no|non) ", "", written)
        words = set(said.split())
        has_failed = bool(words & (_FAILED | _UNSOUND)) or said == "out of service"
        is_sound = bool(words & (_RUNNING | _SOUND)) or said in ("up", "in service", "in use")
        if has_failed != is_sound:
            is_negated = said != written
            return (has_failed != is_negated) == (digit == "1")
    return None


def has_an_unknown_key(name: object) -> bool:
    """Whether only a key with no known word says what the 1 of a status column means."""
    said = set(_key_in(name).values()) - _words("yes no true false")
    is_settled = set(_words_of(name)) & (_FAILED | _RUNNING | _SOUND)
    return bool(said) and not is_settled and _failed_by_the_key(name) is None


def true_means_failed(name: object) -> bool | None:
    """What 1, yes or true means in a status column of this name; None if it could be either."""
    if (by_the_key := _failed_by_the_key(name)) is not None:
        return by_the_key
    words = set(plain(name).split())
    is_in_service = (
        re.search(r"\bin (service|use|operation)\b", plain(name)) and not words & _FAILED
    )
    is_sound = bool(words & (_RUNNING | _SOUND) or is_in_service)
    if words & _EITHER_WAY or (is_sound and words & _FAILED):
        return None
    return is_sound == ("not" in words)
