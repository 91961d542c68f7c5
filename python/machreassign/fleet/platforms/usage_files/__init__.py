"""The forms of a file of usage. Each is told by its first lines, and read into `Samples`."""

import re

from machreassign.fleet.history.samples import Samples
from machreassign.fleet.platforms.usage_files import (
    kubectl_top,
    metrics_api,
    prometheus,
    rrddata,
    table,
    vcenter,
)
from machreassign.formats.long_text import LongText
from machreassign.model.arguments import PathLike

HEAD_LETTERS = 4000
"""The form of a file shows within so many letters, behind any warnings of kubectl."""
JSON_START = re.compile(r'^\s*[\[{][\s\[{]*["\]}]', re.MULTILINE)
YAML_START = re.compile(r"^(- )?(apiVersion|kind|items):", re.MULTILINE)
JSON_FORMS = {
    r'"(metric|result|resultType|errorType)"\s*:': prometheus.read,
    r'"[sS]ample(Info)?"\s*:': vcenter.read_govc,
    r'^\s*(\{\s*"data"\s*:\s*)?\[\s*\{[^{}]*"time"\s*:': rrddata.read,
}
"""By what only that form has."""


def read_samples(path: PathLike) -> Samples:
    text = LongText(path)
    head = text.head(HEAD_LETTERS)
    if JSON_START.search(head):
        forms = (read for mark, read in JSON_FORMS.items() if re.search(mark, head))
        return next(forms, metrics_api.read)(path, text.whole())
    if YAML_START.search(head):
        return metrics_api.read(path, text.whole())
    if kubectl_top.is_its_output(head):
        return kubectl_top.read(path, text.whole())
    if vcenter.is_of_get_stat(head):
        return vcenter.read_get_stat(path, text)
    return table.read(path, text)
