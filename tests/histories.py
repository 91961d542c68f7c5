"""Made-up histories, and what an instance makes of them."""

from machreassign.fleet.facts import facts_of
from machreassign.model.derived import labels_of

START = 1_793_491_200
"""Midnight before 1 November 2026, in UTC."""
HOUR = 3600
GIB = 2**30


def series_of(instance, process, resource="cpu_used"):
    """In cores, GHz or GiB."""
    unit = labels_of(instance).unit(instance.resource_names.index(resource))
    size = unit.size / GIB if unit.is_bytes else unit.size
    row = instance.history[resource][instance.process_names.index(process)]
    return [float(steps * size) for steps in row.tolist()]


def notes_of(instance):
    return " ".join(note.text for note in facts_of(instance).notes)


def table_of(series, step=HOUR, column="cpu", start=START):
    """A table of usage. None is a sample that is missing."""
    rows = [
        f"{start + step * moment},{name},{value}\n"
        for name, values in series.items()
        for moment, value in enumerate(values)
        if value is not None
    ]
    return f"time,process,{column}\n{''.join(rows)}"


def files_of(folder, *texts):
    paths = [folder / f"usage-{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths
