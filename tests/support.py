"""What several test files share."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import machreassign as mr
from machreassign.model.derived import homes_of

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
EXAMPLE = INSTANCES / "example/model.txt", INSTANCES / "example/assignment.txt"
LOOSE = INSTANCES / "loose/model.txt", INSTANCES / "loose/assignment.txt"
TIGHT = INSTANCES / "tight/model.txt", INSTANCES / "tight/assignment.txt"
FLEET = INSTANCES / "fleet"
CHALLENGE = Path(os.environ.get("MACHREASSIGN_CHALLENGE", ROOT.parent / "shared/challenge"))
EXPORTS = INSTANCES / "exports"
REAL_EXPORTS = CHALLENGE.parent / "exports"
FLEETS = CHALLENGE.parent / "fleets"
PROGRAM = [sys.executable, "-m", "machreassign"]
LARGEST = 2**32 - 1
PATIENCE = 120
"""Seconds after which a test gives up waiting. No test measures speed."""

needs_challenge = pytest.mark.skipif(
    not (CHALLENGE / "data").is_dir(),
    reason="needs the official data and answers; set MACHREASSIGN_CHALLENGE to their folder",
)


def official(name):
    return mr.Instance.read(
        *(
            next((CHALLENGE / "data").glob(f"{kind}_{name}.txt*"))
            for kind in ("model", "assignment")
        )
    )


def command(*words, **options):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE} | options
    return subprocess.run([*PROGRAM, *map(str, words)], check=False, **options)


def start_command(*words, **options):
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [*PROGRAM, *map(str, words)], stdout=pipe, stderr=pipe, text=True, **options
    )


def refusal(*words, code=2, **options):
    """The one line that a command fails with."""
    done = command(*words, **options)
    assert done.returncode == code, done.stderr
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("warning"))
    assert line.startswith("error: ")
    return line


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def named(instance):
    """Only the summary of an instance with names has an operator's sentences."""
    return instance.replace(
        machine_names=[f"m{machine}" for machine in range(len(instance.capacity))],
        process_names=[f"p{process}" for process in range(len(instance.assignment))],
    )


def solved(instance, **options):
    """Solve reproducibly, and check the result once more."""
    result = mr.solve(instance, **{"max_evaluations": 200_000, "threads": 2} | options)
    verdict = mr.check(instance, result.assignment, rules=options.get("rules"))
    assert verdict.valid
    assert verdict.cost == result.cost
    return result


def said(answer):
    """Its text on one line, so that a sentence is found wherever it was wrapped."""
    return " ".join(str(answer).split())


def tables(folder, **files):
    """Write each file, given as text or bytes, and read the folder."""
    for name, content in files.items():
        path = folder / f"{name}.{'toml' if name == 'settings' else 'csv'}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return mr.Instance.read_tables(folder)


def stored_cost(files, path):
    verdict = mr.check(mr.Instance.read(*files), np.loadtxt(path, dtype=int))
    assert verdict.valid
    return verdict.cost.total


def arguments_of(instance):
    names = [name for name in mr.Instance.__annotations__ if not name.startswith("_")]
    values = {name: getattr(instance, name) for name in [*names, "machine_move_cost"]}
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }


def targets(instance, process=0):
    """The other machines that a process could go to alone."""

    def is_valid(machine):
        assignment = homes_of(instance).copy()
        assignment[process] = machine
        return mr.check(instance, assignment).valid

    others = set(range(len(instance.capacity))) - {instance.assignment[process]}
    return "".join(
        instance.machine_names[machine] for machine in sorted(others) if is_valid(machine)
    )


def changed(instance, **changes):
    return mr.Instance(**arguments_of(instance) | changes)


def with_groups(instance, seed, count=3):
    """The same fleet with overlapping rules of every kind, and perhaps a machine to evacuate."""
    random = np.random.default_rng([seed, 1])
    machines, processes = len(instance.capacity), len(instance.assignment)

    def some(among, most):
        return random.choice(among, random.integers(1, min(among, most) + 1), replace=False)

    def group():
        kind = str(random.choice(["at_most", "at_least", "skew", "apart", "near"]))
        zones = random.choice(["x", "y", "y", "z", ""], machines).tolist()
        return {
            "kind": kind,
            "members": some(processes, 6),
            "scope": ["machine", "machine", "location", zones][random.integers(4)],
            "strict": random.random() < 0.25,
            "enforced": random.random() < 0.35,
            "among": some(machines, machines) if random.random() < 0.15 else None,
            "count_closed": random.random() < 0.3,
            "goal": "even" if random.random() < 0.1 else None,
            "others": some(processes, 4) if kind in ("apart", "near") else None,
            "limit": None if kind in ("apart", "near") else random.integers(1, 3),
        }

    availability = np.where(random.random(machines) < 0.08, "evacuate", instance.availability)
    return instance.replace(groups=[group() for _ in range(count)], availability=availability)


def with_costs(instance, seed):
    """The same fleet under the goal cost, with curves, traffic and a limit on its rules `apart`."""
    random = np.random.default_rng([seed, 2])
    zones = random.choice(["x", "y", ""], len(instance.capacity)).tolist()

    def curve():
        slopes = np.sort(random.integers(-40, 600, 3)) / 100
        shares = [0, 0.3, 0.7, 0.9]
        return np.column_stack([shares, np.append(0, np.cumsum(slopes * np.diff(shares)))])

    def pair():
        services = random.choice(len(instance.spread_min), 2, replace=False)
        scope = ["machine", "machine", "location", zones][random.integers(4)]
        return *services, random.integers(0, 900) / 100, scope

    return instance.replace(
        goal="cost",
        curves={resource: curve() for resource in range(2) if random.random() < 0.7},
        traffic=[pair() for _ in range(random.integers(0, 5))],
        groups=[
            dict(group, limit=random.integers(0, 3)) if group.kind == "apart" else group
            for group in instance.groups
        ],
    )


def random_minimums(random, machines, count):
    """So many minimums, whose sets may overlap."""
    sizes = random.integers(1, machines + 1, count)
    return [
        {"machines": random.permutation(machines)[:size], "count": random.integers(1, size + 1)}
        for size in sizes
    ]


def every_assignment(instance):
    """Only a process that does not run today may be left without a machine."""
    machines = list(range(len(instance.capacity)))
    return itertools.product(*(machines + [-1] * bool(home < 0) for home in homes_of(instance)))


def fleet_with_every_rule(seed, machines=3, processes=5):
    """A tiny instance and its rules, which may be broken or impossible."""
    random = np.random.default_rng(seed)

    def rarely(count, share=0.15):
        return random.random(count) < share * random.integers(0, 3)

    assignment = np.where(rarely(processes), -1, random.integers(0, machines, processes))
    capacity = random.integers(6, 20, (machines, 2)) * max(1, processes // (2 * machines))
    services = processes * 2 // 3
    instance = mr.Instance(
        goal=["relieve", "even", "pack"][seed % 3],
        capacity=capacity,
        requirement=random.integers(0, 7, (processes, 2)),
        assignment=assignment,
        transient=rarely(2, 0.1),
        load_weight=random.integers(1, 9, 2),
        balance=[(0, 1, 1, 1)] * int(rarely(1)[0]),
        location=random.integers(0, 3, machines),
        neighborhood=random.integers(0, 2, machines),
        service=random.integers(0, services, processes),
        spread_min=2 * rarely(services, 0.07),
        dependencies=random.integers(0, services, (int(rarely(2, 0.2).sum()), 2)),
        max_per_machine=random.choice([1, 2, LARGEST], services),
        process_move_cost=random.integers(1, 4, processes),
        process_move_weight=int(random.random() < 0.85),
        machine_move_cost=int(random.integers(0, 2)),
        running_cost=random.integers(1, 6, machines),
        pinned=rarely(processes, 0.05),
        daemon=rarely(processes, 0.08) & (assignment >= 0),
        together=np.where(rarely(processes, 0.25), random.integers(0, 2, processes), -1),
        availability=np.where(
            rarely(machines, 0.2), random.choice(["cordoned", "drain", "down"], machines), "open"
        ),
        allowed={
            process: np.flatnonzero(random.random(machines) < 0.65)
            for process in np.flatnonzero(rarely(processes, 0.2))
        },
    )
    limit = int(random.integers(0, processes)) if random.random() < 0.25 else None
    return instance, mr.Rules(max_moves=limit, live=bool(random.random() < 0.2))


@st.composite
def instances(draw, valid=False):
    """Small instances of every shape and scale. A `valid` one has a valid original."""
    random = np.random.default_rng(draw(st.integers(0, LARGEST)))
    machines, processes = draw(st.integers(1, 6)), draw(st.integers(0, 12))
    resources, services = draw(st.sampled_from([1, 2, 3, 7, 12, 20, 48])), draw(st.integers(1, 12))
    most = draw(st.sampled_from([5, 1000, LARGEST]))

    def numbers(*shape, most=most):
        return random.integers(0, most + 1, shape)

    balances = draw(st.sampled_from([0, 1, 10]))
    fields = {
        "capacity": np.maximum(numbers(machines, resources), most // 2),
        "safety_capacity": numbers(machines, resources),
        "requirement": numbers(
            processes,
            resources,
            most=max(1, most // draw(st.sampled_from([12] if valid else [1, 12]))),
        ),
        "assignment": numbers(processes, most=machines - 1),
        "transient": numbers(resources, most=3) == 0,
        "load_weight": numbers(resources),
        "location": random.choice([0, 7, LARGEST], machines),
        "neighborhood": random.choice([3, LARGEST], machines),
        "service": numbers(processes, most=services - 1),
        "spread_min": numbers(services, most=draw(st.integers(0, 3))),
        "dependencies": numbers(draw(st.integers(0, 8)), 2, most=services - 1),
        "balance": np.column_stack(
            [numbers(balances, 2, most=resources - 1), numbers(balances, 2)]
        ),
        "process_move_cost": numbers(processes),
        "machine_move_cost": numbers(machines, machines),
    }
    fields |= {f"{name}_move_weight": int(numbers()) for name in ("process", "service", "machine")}
    return mr.Instance(**_made_valid(fields) if valid else fields)


def _made_valid(fields):
    machine, service = fields["assignment"], fields["service"]
    seen, spread_min = set(), fields["spread_min"].tolist()
    for process, place in enumerate(zip(service.tolist(), machine.tolist(), strict=True)):
        if place in seen:
            service[process] = len(spread_min)
            spread_min.append(1)
        seen.add(place)

    def places(kind, number):
        return set(fields[kind][machine[service == number]])

    usage = np.zeros_like(fields["capacity"])
    np.add.at(usage, machine, fields["requirement"])
    return fields | {
        "capacity": np.maximum(fields["capacity"], usage),
        "spread_min": [
            min(least, len(places("location", at))) for at, least in enumerate(spread_min)
        ],
        "dependencies": [
            pair
            for pair in fields["dependencies"]
            if places("neighborhood", pair[0]) <= places("neighborhood", pair[1])
        ],
    }
