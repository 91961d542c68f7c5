"""The arguments, flags, keys and exit codes of each release that recorded them."""

import inspect
import json
import re
from functools import reduce

import pytest

import machreassign as mr
from release.releases import Release

RELEASE_B4FFD49 = Release("b4ffd49")
RELEASE_3EC35E7 = Release("3ec35e7")
EXIT_CODES = {
    RELEASE_B4FFD49: {
        "import exports/rvtools -o OUT --format rvtools": 0,
        "import exports/rvtools -o vmware": 2,
        "import exports/rvtools -o OUT --format proxmox": 2,
        "export proxmox -o OUT --goal pack --live": 0,
        "generate --processes 20 --machines 4 --goal even -o OUT": 0,
        "plan vmware vmware.solution.csv --script OUT": 0,
        "plan generated generated.solution.csv --script OUT": 2,
        "check proxmox proxmox.solution.csv --certificate vmware.bound.json": 1,
        "check proxmox proxmox.solution.csv --certificate proxmox.plan.csv": 2,
        "bound generated --drain machine-0 --max-moves 0": 1,
        "solve generated -o OUT --down machine-0 --cordon machine-1 --max-evaluations 9999": 0,
    },
    RELEASE_3EC35E7: {
        "import --proxmox-script": 0,
        "info exports/rvtools --load configured --prices cores --overcommit cpu=6,memory=1.2": 0,
        "info exports/rvtools --unhold no-such-reason": 2,
        "audit vmware --only Prod --report OUT": 0,
        "audit vmware --survive 0": 0,
        "audit vmware": 1,
        "audit proxmox": 1,
        "audit vmware --fit colour=4": 2,
        "size vmware --catalogue catalogue.csv -o OUT --growth 5000%": 1,
        "size vmware --catalogue catalogue.csv -o bought": 2,
        "size vmware --catalogue prices.csv -o OUT": 2,
        "tradeoff vmware -o OUT --drain esx1 --max-moves 0": 1,
        "tradeoff vmware -o OUT --only nowhere": 2,
        "plan proxmox proxmox.solution.csv --goal even --script OUT": 0,
        "apply vmware vmware.solution.csv --goal pack --steer none": 2,
        "apply kubernetes kubernetes.solution.csv --cleanup --steer gate": 2,
        "apply kubernetes --steer taint": 2,
    },
}


def each(recorded):
    """A case for every entry that `recorded` gives of every release."""
    return [
        pytest.param(release, name, released, id=f"{release.commit}-{name}")
        for release in (RELEASE_B4FFD49, RELEASE_3EC35E7)
        for name, released in recorded(release).items()
    ]


def parameters(function):
    """The name and kind of each public parameter, and whether it has a default."""
    return [
        [parameter.name, parameter.kind.name, parameter.default is not parameter.empty]
        for parameter in inspect.signature(function).parameters.values()
        if not parameter.name.startswith("_")
    ]


@pytest.mark.parametrize(
    ("release", "name", "released"), each(lambda release: release.interface["calls"])
)
def test_a_function_takes_its_released_arguments(release, name, released):
    today = parameters(reduce(getattr, name.split("."), mr))
    by_position = [entry for entry in released if entry[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    added = [entry for entry in today if entry not in released]
    assert name.partition(".")[0] in mr.__all__
    assert today[: len(by_position)] == by_position
    assert [entry for entry in released if entry not in today] == []
    assert all(has_default for *_, has_default in added)


@pytest.mark.parametrize(
    ("release", "name", "flags"), each(lambda release: release.interface["flags"])
)
def test_a_command_keeps_its_flags(release, name, flags):
    text = release.run(name, "--help").stdout.partition("\nexamples:")[0]
    assert set(re.findall(r"--?[a-z][a-z-]*", text)) >= set(flags)


@pytest.mark.parametrize(
    ("release", "words", "keys"), each(lambda release: release.interface["json"])
)
def test_a_command_keeps_its_keys(release, words, keys, tmp_path):
    # `size` fails if its time runs out, and ends early if it can. The later limit wins.
    patience = ["-t", 60] if words.startswith("size") else []
    done = release.run(*words.split(), *patience, "--json", output=tmp_path / "out")
    assert done.stdout, done.stderr
    printed = json.loads(done.stdout)
    for key in keys:
        *parents, last = key.split(".")
        inner = printed
        for parent in parents:
            inner = inner[int(parent) if isinstance(inner, list) else parent]
        assert last in inner, key


@pytest.mark.parametrize(("release", "words", "code"), each(EXIT_CODES.get))
def test_a_command_keeps_its_exit_code(release, words, code, tmp_path):
    done = release.run(*words.split(), output=tmp_path / "out")
    assert done.returncode == code, done.stderr
    # Python itself ends with 1 after an exception, and argparse with 2 on an unknown flag.
    assert not re.search("Traceback|unrecognized|invalid choice", done.stderr)
