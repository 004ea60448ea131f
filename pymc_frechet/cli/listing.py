"""The commands `families` and `datasets`."""

from pymc_frechet.cli import options as o
from pymc_frechet.cli.output import print_json, print_parts
from pymc_frechet.data.bundled import DATASETS, load_dataset
from pymc_frechet.families.catalogue import ALIASES, family, list_families


def families(as_json: o.Json = False) -> None:
    """List the families: their parameters, what is redundant, and what they equal."""
    every = list(map(family, list_families()))
    if as_json:
        fields = ("key", "name", "parameters", "equals", "formula")
        rows = [
            {name: getattr(f, name) for name in fields} | {"redundant": list(f.held)} for f in every
        ]
        return print_json(rows)
    rows_of_text = [("key", "parameters", "redundant", "equal to")]
    rows_of_text += [
        (f.key, ", ".join(f.parameters), ", ".join(f.held), f.equals or "") for f in every
    ]
    for key, parameters, redundant, equals in rows_of_text:
        print(f"{key:13}{parameters:33}{redundant:11}{equals}".rstrip())
    print()
    return print_parts(
        f"Aliases: {', '.join(f'{alias} for {key}' for alias, key in ALIASES.items())}."
    )


def datasets(as_json: o.Json = False) -> None:
    """List the bundled data sets, with their units and sources."""
    rows = [
        {"name": name, "n": load_dataset(name).n, "holds": holds, "unit": unit, "source": source}
        for name, (holds, unit, source) in DATASETS.items()
    ]
    if as_json:
        return print_json(rows)
    return print_parts(["{name}: {n} {holds}, in {unit}. {source}.".format(**row) for row in rows])
