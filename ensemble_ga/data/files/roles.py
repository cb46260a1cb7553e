"""What the options make of a table's columns: which are inputs, and which only describe the rows."""

from dataclasses import dataclass, field

from ensemble_ga.columns.messages import counted, listing, quote
from ensemble_ga.columns.names import find_column, find_columns, match_names
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.utils.errors import InputError


@dataclass(frozen=True)
class Roles:
    """Each is a column's name as the table spells it."""

    groups: str | None = None
    time: str | None = None
    weight: str | None = None
    by: list[str] = field(default_factory=list)  # these may be inputs too
    dropped: dict[str, str] = field(default_factory=dict)  # column: reason
    kinds: dict[str, str] = field(default_factory=dict)  # of the inputs of a model that is to be copied


def find_roles(options: ReadOptions, names: list[str], target: str | None, source: str) -> Roles:
    wanted = {"--groups": options.groups, "--time": options.time, "--weight": options.weight}
    found = {flag: find_column(str(name), names, source, flag) for flag, name in wanted.items() if name}
    groups, time, weight = map(found.get, wanted)
    headers = match_names(options.inputs or (), names)
    absent = [name for name in options.inputs or () if name not in headers]
    dropped = dict.fromkeys(find_columns(options.drop, [*names, *absent], source, "--drop"), "dropped")
    if groups is not None and groups == target:
        raise InputError(f"{quote(groups)} is the target, so it cannot be --groups too.")
    if time is not None and time in (target, groups, *dropped):
        raise InputError(f"{quote(time)} cannot be --time and also the target, --groups or dropped.")
    if weight is not None and weight in (target, groups, time):
        raise InputError(f"{quote(weight)} cannot be --weight and also the target, --groups or --time.")
    by, kinds = find_columns(filter(None, options.by), names, source, "--by"), {}
    if options.inputs is not None:
        if absent := [name for name in absent if name not in dropped]:
            raise InputError(
                f"{source} lacks {counted(len(absent), 'column')} of the --like model: {listing(absent)}. "
                "To do without a column, name it in --drop."
            )
        kinds = {header: options.inputs[name] for name, header in headers.items() if header != target}
        added = find_columns([*options.numeric, *options.categorical, *options.text], names, source, "--like")
        added = [name for name in added if name not in by]
        unused = [name for name in names if name not in (*kinds, *added, target, time)]
        dropped = dict.fromkeys(unused, "not in the --like model") | dropped
    dropped = {name: why for name, why in dropped.items() if name in names and name not in (groups, weight)}
    return Roles(groups, time, weight, by, dropped, kinds)
