"""The cases that `--where` and `--versus` name."""

import re
from itertools import product

import pandas as pd

_MOST_CASES = 100


def refuse_thousands(flag: str, text: str) -> None:
    """Stop at a number such as 1,000, which would pass for two values."""
    if re.search(r"(^|,)[1-9]\d{0,2},0\d\d(,|$)", text):
        raise ValueError(f"{flag} {text}: commas separate values, so leave them out of thousands.")


def _name_and_value(flag: str, text: str, covariates: pd.DataFrame) -> tuple[str, str]:
    """Split at the first sign, or further on where a column's own name has the sign in it."""
    if "=" not in text:
        raise ValueError(f"{flag} takes NAME=VALUE, such as celsius=130.")
    name, _, value = text.partition("=")
    longer = [column for column in covariates if text.startswith(f"{column}=")]
    if name.strip() not in covariates and longer:
        name = max(longer, key=len)
        value = text[len(name) + 1 :]
    return name.strip(), value.strip()


def _values(flag: str, name: str, text: str, covariates: pd.DataFrame) -> list[str]:
    """The values that commas separate, unless the whole is one of the column's labels."""
    if "," not in text or (name in covariates and text in map(str, covariates[name].unique())):
        return [text]
    refuse_thousands(flag, text)
    return [value.strip() for value in text.split(",")]


def cases(flag: str, texts: list[str] | None, covariates: pd.DataFrame) -> list[dict[str, str]]:
    """Each combination of an option's values. With no option, one case names nothing."""
    values: dict[str, list[str]] = {}
    for text in texts or []:
        name, listed = _name_and_value(flag, text, covariates)
        every = [*values.get(name, []), *_values(flag, name, listed, covariates)]
        values[name] = list(dict.fromkeys(every))
    found = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    if len(found) > _MOST_CASES:
        raise ValueError(f"{flag} names {len(found)} cases, and takes at most {_MOST_CASES}.")
    return found


def one_case(flag: str, texts: list[str] | None, covariates: pd.DataFrame) -> dict[str, str]:
    """The same, for an option that takes one value of each covariate."""
    first, *others = cases(flag, texts, covariates)
    if others:
        raise ValueError(f"{flag} takes one value of each covariate here.")
    return first
