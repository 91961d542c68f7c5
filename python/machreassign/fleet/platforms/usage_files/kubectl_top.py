"""The output of `kubectl top`, of one run or of many that a loop has appended to one file."""

import re
from collections.abc import Iterator, Mapping

from machreassign.errors import InputError
from machreassign.fleet.history.samples import Samples, Subject
from machreassign.fleet.platforms.usage_files.kubernetes_usage import UsageCollector
from machreassign.model.arguments import PathLike

CPU = "CPU(cores)"
MEMORY = "MEMORY(bytes)"
NOT_MEASURED = "<unknown>"
HEADER_OF_SHAPE = {
    r"\S+ \S+ \d+m \d+Mi": ["NAMESPACE", "NAME", CPU, MEMORY],
    r"\S+ \S+ \S+ \d+m \d+Mi": ["NAMESPACE", "POD", "NAME", CPU, MEMORY],
    r"\S+ \d+m \d+% \d+Mi \d+%": ["NAME", CPU, "CPU%", MEMORY, "MEMORY%"],
}
"""Under `--no-headers`, the shape of a row tells its columns."""
MESSAGE = re.compile(r"\s*(#|Warning:|[Ee]rror\b|[WEI]\d{4} )")
UP_TO_TIME_OF_DAY = re.compile(r"^.*\d:\d\d\S*")
"""No name has a colon, so this is a line of `date`, or a time in front of a row."""
SECONDS = re.compile(r"^\s*[0-9]{10}(\.[0-9]+)?(?=\s|$)")
"""What `date +%s` prints."""
TIME = "time"


def is_its_output(text: str) -> bool:
    """A table may have its headers too, but then between separators."""
    lines = map(_words, text.splitlines())
    return any(CPU in words or _header_by_shape(words) for words in lines)


def read(path: PathLike, text: str) -> Samples:
    """A further sample begins where a pod, a container or a node comes again."""
    collector = UsageCollector(path)
    sample = 0
    in_this_sample: set[tuple[Subject, str]] = set()
    for number, row in _rows(path, text):
        subject = _subject(row)
        container = row["NAME"] if "POD" in row else ""
        if (subject, container) in in_this_sample:
            sample += 1
            in_this_sample.clear()
        in_this_sample.add((subject, container))
        usage = {"cpu": row.get(CPU), "memory": row.get(MEMORY)}
        place = f"{path}, line {number}"
        collector.add(subject, usage, part=container, sample=sample, time=row[TIME], place=place)
    return collector.samples()


def _rows(path: PathLike, text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each with its line's number and the last time so far, and only its measured cells."""
    header: list[str] = []
    time = ""
    has_headers = CPU in text
    for number, line in enumerate(text.splitlines(), 1):
        words = _words(line)
        time = _time_in(line, words) or time
        if CPU in words:
            is_of_nodes = any("%" in word for word in words)
            if "NAMESPACE" not in words and not is_of_nodes:
                raise InputError(
                    f"{path}, line {number}: expected a column NAMESPACE; run kubectl top pods -A"
                )
            header = words
            continue
        if not has_headers:
            header = _header_by_shape(words)
        if header and len(words) >= len(header):
            cells = zip(header, words, strict=False)
            measured = {column: cell for column, cell in cells if cell != NOT_MEASURED}
            yield number, measured | {TIME: time}


def _words(line: str) -> list[str]:
    if MESSAGE.match(line):
        return []
    return (UP_TO_TIME_OF_DAY if ":" in line else SECONDS).sub("", line, count=1).split()


def _time_in(line: str, words: list[str]) -> str:
    """The whole of a line of `date`, or what stands in front of a row or a header."""
    time = (UP_TO_TIME_OF_DAY if ":" in line else SECONDS).match(line)
    if not time or not _is_of_loop(line):
        return ""
    is_row = CPU in words or any(word.endswith("Mi") for word in words)
    return (time[0] if is_row else line).strip(" \t#=-")


def _is_of_loop(line: str) -> bool:
    """kubectl's own messages have times too."""
    return not MESSAGE.match(line) or line.lstrip().startswith("#")


def _header_by_shape(words: list[str]) -> list[str]:
    line = " ".join(words)
    matches = (header for shape, header in HEADER_OF_SHAPE.items() if re.fullmatch(shape, line))
    return next(matches, [])


def _subject(row: Mapping[str, str]) -> Subject:
    # With --containers, POD has the pod's name and NAME the container's.
    parts = [row.get("NAMESPACE"), row.get("POD") or row.get("NAME")]
    return Subject("/".join(filter(None, parts)), is_machine="NAMESPACE" not in row)
