"""The forms of a file of usage: `kubectl top`, the metrics API, a Prometheus query, or a table."""

import re
from collections.abc import Iterator

from machreassign.fleet.platforms.usage_files import kubectl_top, metrics_api, prometheus, table
from machreassign.fleet.platforms.usage_files.series import Series
from machreassign.formats.encoding import read_text
from machreassign.formats.sheet import Sheet
from machreassign.model.arguments import PathLike

HEAD_LETTERS = 4000
"""The form of a file shows within so many letters, behind any warnings of kubectl."""
JSON_START = re.compile(r'^\s*[\[{][\s\[{]*["\]}]', re.MULTILINE)
YAML_START = re.compile(r"^(- )?(apiVersion|kind|items):", re.MULTILINE)
PROMETHEUS_KEY = re.compile(r'"(metric|result|resultType|errorType)"\s*:')


def read_series(path: PathLike) -> Iterator[Series]:
    text = read_text(path)
    head = text[:HEAD_LETTERS]
    if JSON_START.search(head) and PROMETHEUS_KEY.search(head):
        return prometheus.read(path, text)
    if JSON_START.search(head) or YAML_START.search(head):
        return metrics_api.read(path, text)
    if kubectl_top.is_its_output(head):
        return kubectl_top.read(path, text)
    return table.read(Sheet.parse(path, text, ["process"]))
