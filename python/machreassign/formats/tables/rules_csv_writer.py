"""The columns of `rules.csv`, which has a row for each rule between processes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

from machreassign.formats.sheet import Columns, listed
from machreassign.formats.tables.cell_writer import flag_cells, names_of
from machreassign.formats.tables.names import EMPTY_LIST, INVENTED
from machreassign.model.derived import labels_of
from machreassign.model.groups import COUNTING, Members, Scope
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin

DEFAULTS = {"enforced": "no", "among": "", "count_closed": "no", "goal": "", INVENTED: "no"}
"""These columns are written only if some cell differs from the default."""


def rules_csv_columns(
    instance: Instance, *, scope_columns: Mapping[Scope, str], among: Sequence[str]
) -> Columns:
    """`scope_columns` names the column of the machines that holds each scope."""
    groups = instance.groups
    labels = labels_of(instance)
    cell_of = cache(_MemberCells(instance).cell)
    columns: Columns = {
        "rule": [group.rule for group in groups],
        "members": [cell_of(group.members) for group in groups],
        "others": ["" if group.kind in COUNTING else cell_of(group.others) for group in groups],
        "scope": [
            scope_columns[group.scope] if isinstance(group.scope, Scope) else group.scope
            for group in groups
        ],
        "kind": [group.kind for group in groups],
        "limit": [
            str(group.limit) if group.kind in COUNTING or group.limit else "" for group in groups
        ],
        "strict": flag_cells(group.strict for group in groups),
        "enforced": flag_cells(group.enforced for group in groups),
        "among": among,
        "count_closed": flag_cells(group.count_closed for group in groups),
        "goal": [group.goal or "" for group in groups],
        INVENTED: flag_cells(labels.rule_origin(group.rule) is Origin.INVENTED for group in groups),
    }
    return {name: cells for name, cells in columns.items() if set(cells) != {DEFAULTS.get(name)}}


class _MemberCells:
    """Lists processes, with the name of a service in place of all its processes."""

    def __init__(self, instance: Instance) -> None:
        self._service_of: list[int] = instance.service.tolist()
        self._sizes = Counter(self._service_of)
        self._process_names = names_of(instance, "process", len(instance.service))
        self._service_names = names_of(instance, "service", len(instance.spread_min))
        self._members = Members(self._service_of, self._process_names, self._service_names)

    def cell(self, processes: tuple[int, ...]) -> str:
        counts = Counter(map(self._service_of.__getitem__, processes))
        whole = [service for service, count in counts.items() if count == self._sizes[service]]
        if len(whole) == len(counts):
            # Most rules are of whole services, and need no look at each process.
            return listed(map(self._service_word, whole)) or EMPTY_LIST
        whole_services = set(whole)
        words = (self._word(process, whole_services) for process in processes)
        return listed(dict.fromkeys(words))

    def _word(self, process: int, whole_services: set[int]) -> str:
        if self._service_of[process] in whole_services:
            return self._service_word(self._service_of[process])
        return self._members.word("process", self._process_names[process])

    def _service_word(self, service: int) -> str:
        return self._members.word("service", self._service_names[service])
