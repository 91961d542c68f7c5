"""`audit`: its findings, their commands, and how much more fits."""

import json
import shlex
from itertools import product

import numpy as np
import pytest

import machreassign as mr
from support import EXPORTS, command, refusal, tables

HOSTS = "machine,cpu,memory\na,16,64Gi\nb,16,64Gi\nc,16,64Gi\n"
FULL = "[resources.cpu]\nsafety = 1\n[resources.memory]\nsafety = 1\n"


def fleet(folder, processes, **files):
    files = {"machines": HOSTS, "settings": FULL} | files
    return tables(folder, processes=f"process,machine,cpu,memory\n{processes}", **files)


def kinds(found):
    return [it.kind for it in found.findings]


def test_a_failure_that_strands_is_named_and_its_command_mends_it(tmp_path):
    fleet(tmp_path, "big,a,1,40Gi\nx,b,1,30Gi\ny,c,1,15Gi\nz,c,1,15Gi\n")
    done = command("audit", tmp_path, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["survives"], found["stranded"]) == (1, False, {"a": ["big"]})
    worst = found["findings"][0]
    assert worst["kind"] == "stranded"
    assert "If a fails" in worst["message"]
    mended = command(*shlex.split(worst["command"])[1:], "--json", cwd=tmp_path)
    assert json.loads(mended.stdout)["survives"] is True


def test_what_no_move_mends_is_sent_to_size(tmp_path):
    found = mr.audit(fleet(tmp_path, "x,a,1,40Gi\ny,b,1,40Gi\nz,c,1,40Gi\n"))
    assert found.stranded == {"a": ["x"], "b": ["y"], "c": ["z"]}
    assert found.findings[0].command.startswith("machreassign size INSTANCE --survive 1 ")
    assert not found


def test_a_sound_fleet_passes_and_is_told_what_pack_frees(tmp_path):
    fleet(tmp_path, "x,a,1,4Gi\ny,b,1,4Gi\nz,c,1,4Gi\n")
    before = {it.name: it.read_bytes() for it in tmp_path.iterdir()}
    done = command("audit", tmp_path)
    assert done.returncode == 0
    assert "Packing would free 1 machine with 1 move." in done.stdout
    assert {it.name: it.read_bytes() for it in tmp_path.iterdir()} == before


def test_findings_come_worst_first(tmp_path):
    found = mr.audit(
        tables(
            tmp_path,
            machines="machine,cpu,cpu_used\na,16,10\nb,16,10\nc,16,10\n",
            processes="process,machine,cpu,cpu_used,service\nw1,a,1,5,web\nw2,a,1,4.5,web\n"
            "d1,b,1,1,\nd2,b,1,1,\nlate,,1,0,\n",
            services="service,max_per_machine\nweb,any\n",
            rules="rule,members,kind,limit,strict\ndb-apart,d1;d2,at_most,1,no\n",
            settings='goal = "even"\n',
        )
    )
    assert kinds(found)[:4] == ["unplaced", "rule", "hot", "one_place"]
    assert "db-apart" in found.findings[1].message
    assert found.findings[2].message == "Hot: a at 95% cpu_used."
    assert "web" in found.findings[3].message
    assert found.survives
    assert not found


def test_only_and_down_change_what_is_audited(tmp_path):
    instance = tables(
        tmp_path,
        machines="machine,cpu,pools\na,10,one\nb,10,one\nc,10,two\nd,10,two\ne,10,two\n",
        processes="process,machine,cpu,allowed_machines\np,a,6,one\nq,b,6,one\nr,c,6,two\ns,d,6,two\n",
    )
    assert {name: it["survives"] for name, it in mr.audit(instance).clusters.items()} == {
        "one": False,
        "two": True,
    }
    assert mr.audit(instance, rules=mr.Rules(only=["two"])).survives
    assert mr.audit(instance, rules=mr.Rules(only=["two"], down=["e"])).stranded.keys() == {
        "c",
        "d",
    }
    assert mr.audit(instance, rules=mr.Rules(survive=0)).survives is None


def test_fit_keeps_room_for_a_failure_and_names_what_runs_out(tmp_path):
    instance = fleet(tmp_path, "x,a,4,16Gi\ny,b,4,16Gi\nz,c,4,16Gi\n")
    found = mr.audit(instance, fit="cpu=1,memory=16Gi").fit
    assert (found.count, found.ignoring_failures, found.limit, found.exact) == (
        5,
        9,
        "memory",
        True,
    )
    assert mr.audit(instance, fit={"cpu": 8, "memory": "1Gi"}).fit.limit == "cpu"


@pytest.mark.parametrize("seed", range(12))
def test_fit_matches_trying_every_placement(seed):
    random = np.random.default_rng(seed)
    capacity, sizes = random.integers(8, 15, (3, 2)), random.integers(1, 4, (4, 2))
    homes, size = [0, 1, 2, int(random.integers(3))], random.integers(2, 5, 2)

    def survives(counts):
        places = np.append(homes, np.repeat(range(3), counts)).astype(int)
        demand = np.vstack([sizes, np.tile(size, (sum(counts), 1))])

        def holds(machines):
            return all(
                (demand[machines == it].sum(axis=0) <= capacity[it]).all() for it in range(3)
            )

        def restarts(failed):
            for targets in product({0, 1, 2} - {failed}, repeat=int((places == failed).sum())):
                after = places.copy()
                after[places == failed] = targets
                yield after

        return holds(places) and all(any(map(holds, restarts(it))) for it in range(3))

    most = max((sum(it) for it in product(range(7), repeat=3) if survives(it)), default=0)
    instance = mr.Instance(capacity=capacity, requirement=sizes, assignment=homes)
    assert mr.audit(instance, fit={"r0": size[0], "r1": size[1]}).fit.count == most


def test_a_new_pod_counts_against_the_pod_limit_and_avoids_taints(tmp_path):
    def node(name, taints=()):
        status = {"allocatable": {"cpu": "64", "memory": "256Gi", "pods": "10"}}
        return {
            "kind": "Node",
            "metadata": {"name": name},
            "spec": {"taints": taints},
            "status": status,
        }

    pod = {"kind": "Pod", "metadata": {"name": "p", "namespace": "n"}, "spec": {"nodeName": "a"}}
    items = [node("a"), node("b"), node("gpu", [{"key": "gpu", "effect": "NoSchedule"}]), pod]
    (tmp_path / "c.json").write_text(json.dumps({"kind": "List", "items": items}))
    command("import", tmp_path / "c.json", "-o", tmp_path / "tables")
    for given in ("c.json", "tables"):
        found = json.loads(command("audit", tmp_path / given, "--fit", "cpu=1", "--json").stdout)[
            "fit"
        ]
        assert (found["count"], found["ignoring_failures"], found["limit"]) == (9, 19, "pods")


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        ("4", "expected a size such as"),
        ("cpus=4", "did you mean 'cpu'"),
        ("cpu=4,cpu=2", "at most once"),
        ("cpu=-1", "zero or more"),
        ("cpu=0", "above zero"),
        ("memory=16", "with a unit"),
        ("cpu=4Gi", "a plain number"),
    ],
)
def test_a_bad_size_is_refused(size, cause):
    assert cause in refusal("audit", EXPORTS / "rvtools", "--fit", size)


@pytest.mark.parametrize(
    ("export", "word"), [("cluster.json", "pods"), ("rvtools", "VMs"), ("resources.json", "guests")]
)
def test_an_audit_speaks_the_platforms_language(export, word):
    text = command("audit", EXPORTS / export, "--fit", "cpu=1,memory=1Gi").stdout
    assert word in text
    assert "process" not in text
    assert "machine" not in text


def test_no_resource_is_blamed_where_no_machine_takes_anything(tmp_path):
    found = mr.audit(
        fleet(tmp_path, "x,a,1,4Gi\n"), fit="cpu=1", rules=mr.Rules(cordoned=list("abc"))
    )
    assert (found.fit.count, found.fit.limit) == (0, None)
    assert "No machine takes new processes, so no more fit." in str(found)
