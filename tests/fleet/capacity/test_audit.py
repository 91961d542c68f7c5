"""`audit`: its findings, their commands, and how much more fits."""

import json
import shlex
from itertools import product

import numpy as np
import pytest

import machreassign as mr
from machreassign.fleet.capacity.budget import Budget
from machreassign.model.rules import Limits
from support import EXPORTS, command, refusal, tables

EVALUATIONS = 600_000
HOSTS = "machine,cpu,memory\na,16,64Gi\nb,16,64Gi\nc,16,64Gi\n"
FULL = "[resources.cpu]\nsafety = 1\n[resources.memory]\nsafety = 1\n"


def audit(instance, **options):
    return mr.audit(instance, max_evaluations=EVALUATIONS, threads=2, **options)


def audit_command(*words):
    return command("audit", *words, "--max-evaluations", EVALUATIONS, "--threads", 2)


def follow(finding, folder):
    """Run the `solve` that a finding suggests, and return its JSON."""
    _, *words = shlex.split(finding["command"])
    assert words[0] == "solve"
    limit = "--max-evaluations", EVALUATIONS, "--threads", 2
    return json.loads(command(*words, *limit, "--json", cwd=folder).stdout)


def fleet(folder, processes, **files):
    files = {"machines": HOSTS, "settings": FULL} | files
    return tables(folder, processes=f"process,machine,cpu,memory\n{processes}", **files)


def kinds(found):
    return [finding.kind for finding in found.findings]


def test_a_failure_that_strands_is_named_and_its_command_mends_it(tmp_path):
    fleet(tmp_path, "big,a,1,40Gi\nx,b,1,30Gi\ny,c,1,15Gi\nz,c,1,15Gi\n")
    done = audit_command(tmp_path, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["survives"], found["stranded"]) == (1, False, {"a": ["big"]})
    worst = found["findings"][0]
    assert worst["kind"] == "stranded"
    assert "If a fails" in worst["message"]
    assert follow(worst, tmp_path)["survives"] is True


def test_what_no_move_mends_is_sent_to_size(tmp_path):
    found = audit(fleet(tmp_path, "x,a,1,40Gi\ny,b,1,40Gi\nz,c,1,40Gi\n"))
    assert found.stranded == {"a": ["x"], "b": ["y"], "c": ["z"]}
    assert found.findings[0].command.startswith("machreassign size INSTANCE --survive 1 ")
    assert not found


def test_a_sound_fleet_passes_and_is_told_what_pack_frees(tmp_path):
    fleet(tmp_path, "x,a,1,4Gi\ny,b,1,4Gi\nz,c,1,4Gi\n")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    done = audit_command(tmp_path)
    assert done.returncode == 0
    assert "Packing would free 1 machine with 1 move." in done.stdout
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_findings_come_worst_first(tmp_path):
    found = audit(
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
    clusters = audit(instance).clusters
    assert {name: row["survives"] for name, row in clusters.items()} == {"one": False, "two": True}
    assert audit(instance, rules=mr.Rules(only=["two"])).survives
    assert audit(instance, rules=mr.Rules(only=["two"], down=["e"])).stranded.keys() == {
        "c",
        "d",
    }
    assert audit(instance, rules=mr.Rules(survive=0)).survives is None


def test_fit_keeps_room_for_a_failure_and_names_what_runs_out(tmp_path):
    instance = fleet(tmp_path, "x,a,4,16Gi\ny,b,4,16Gi\nz,c,4,16Gi\n")
    found = audit(instance, fit="cpu=1,memory=16Gi").fit
    assert (found.count, found.ignoring_failures, found.limit, found.exact) == (
        5,
        9,
        "memory",
        True,
    )
    assert audit(instance, fit={"cpu": 8, "memory": "1Gi"}).fit.limit == "cpu"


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
                (demand[machines == machine].sum(axis=0) <= capacity[machine]).all()
                for machine in range(3)
            )

        def restarts(failed):
            for targets in product({0, 1, 2} - {failed}, repeat=int((places == failed).sum())):
                after = places.copy()
                after[places == failed] = targets
                yield after

        return holds(places) and all(any(map(holds, restarts(failed))) for failed in range(3))

    most = max(map(sum, filter(survives, product(range(7), repeat=3))), default=0)
    instance = mr.Instance(capacity=capacity, requirement=sizes, assignment=homes)
    assert audit(instance, fit={"r0": size[0], "r1": size[1]}).fit.count == most


def test_a_new_pod_counts_against_the_pod_limit_and_avoids_taints(tmp_path):
    def node(name, taints=()):
        status = {"allocatable": {"cpu": "64", "memory": "256Gi", "pods": "10"}}
        return {
            "kind": "Node",
            "metadata": {"name": name},
            "spec": {"taints": taints},
            "status": status,
        }

    owners = [{"kind": "ReplicaSet", "name": "web", "controller": True}]
    metadata = {"name": "p", "namespace": "n", "ownerReferences": owners}
    pod = {"kind": "Pod", "metadata": metadata, "spec": {"nodeName": "a"}}
    items = [node("a"), node("b"), node("gpu", [{"key": "gpu", "effect": "NoSchedule"}]), pod]
    (tmp_path / "c.json").write_text(json.dumps({"kind": "List", "items": items}))
    command("import", tmp_path / "c.json", "-o", tmp_path / "tables")
    for given in ("c.json", "tables"):
        found = json.loads(audit_command(tmp_path / given, "--fit", "cpu=1", "--json").stdout)[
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
    text = audit_command(EXPORTS / export, "--fit", "cpu=1,memory=1Gi").stdout
    assert word in text
    assert "process" not in text
    assert "machine" not in text


def test_no_resource_is_blamed_where_no_machine_takes_anything(tmp_path):
    found = audit(fleet(tmp_path, "x,a,1,4Gi\n"), fit="cpu=1", rules=mr.Rules(cordoned=list("abc")))
    assert (found.fit.count, found.fit.limit) == (0, None)
    assert "No machine takes new processes, so no more fit." in str(found)


def test_a_users_rule_in_tables_fails_the_audit_whatever_its_name(tmp_path):
    rules = "rule,members,kind,limit,strict\nDC redundancy by host,dc1;dc2,at_most,1,no\n"
    fleet(tmp_path, "dc1,a,1,4Gi\ndc2,a,1,4Gi\n", rules=rules)
    done = audit_command(tmp_path)
    assert done.returncode == 1
    assert "The rule DC redundancy by host is broken" in done.stdout


def test_a_users_rule_in_an_export_fails_the_audit_whatever_its_name(tmp_path):
    export = tmp_path / "estate"
    export.mkdir()
    for sheet in (EXPORTS / "estate").iterdir():
        renamed = sheet.read_bytes().replace(b"dc-apart", b"DC redundancy by host")
        (export / sheet.name).write_bytes(renamed)
    command("import", export, "-o", tmp_path / "tables")
    for given in (export, tmp_path / "tables"):
        done = audit_command(given)
        assert done.returncode == 1
        assert "The rule DC redundancy by host is broken" in done.stdout


def test_real_pools_with_numbered_names_stay_apart_in_tables(tmp_path):
    instance = tables(
        tmp_path,
        machines="machine,cpu,pools\na,10,pool-1\nb,10,pool-1\nc,10,pool-2\nd,10,pool-2\n",
        processes="process,machine,cpu,allowed_machines\np,a,6,pool-1\nq,b,6,pool-1\nr,c,6,pool-2\n",
    )
    clusters = audit(instance).clusters
    survives = {name: row["survives"] for name, row in clusters.items()}
    assert survives == {"pool-1": False, "pool-2": True}


def test_real_pools_with_numbered_names_stay_apart_in_an_export(tmp_path):
    def node(name, pool):
        return {
            "kind": "Node",
            "metadata": {"name": name, "labels": {"cloud.google.com/gke-nodepool": pool}},
            "status": {"allocatable": {"cpu": "8", "memory": "32Gi", "pods": "10"}},
        }

    pod = {"kind": "Pod", "metadata": {"name": "p", "namespace": "n"}, "spec": {"nodeName": "a"}}
    # The last node is in no pool, which must not make the audit give up on the others.
    items = [node("a", "pool-1"), node("b", "pool-1"), node("c", "pool-2"), node("d", ""), pod]
    del items[3]["metadata"]["labels"]
    (tmp_path / "c.json").write_text(json.dumps({"kind": "List", "items": items}))
    command("import", tmp_path / "c.json", "-o", tmp_path / "tables")
    for given in ("c.json", "tables"):
        clusters = json.loads(audit_command(tmp_path / given, "--json").stdout)["clusters"]
        assert list(clusters) == ["pool-1", "pool-2", "other nodes"]


@pytest.mark.parametrize("flag", ["--drain", "--down"])
def test_the_commands_keep_their_promises_where_a_host_is_emptied(tmp_path, flag):
    done = audit_command(EXPORTS / "estate", flag, "prod-esx8", "--prices", "cores", "--json")
    findings = {finding["kind"]: finding for finding in json.loads(done.stdout)["findings"]}
    mended = follow(findings["rule"], tmp_path)
    assert (mended["unmet"], mended["unplaced"], mended["survives"]) == ([], [], True)
    packed = follow(findings["pack"], tmp_path)
    assert f" to {packed['after']['running_cost']}." in findings["pack"]["message"]


def test_a_drain_is_tried_under_the_goal_that_the_command_names(monkeypatch):
    """With no goal named, a drain of an export would move only what it must."""
    tried = []
    trial = Budget.trial

    def record(budget, instance, *, rules, **options):
        tried.append(Limits.of(instance, rules).instance)
        return trial(budget, instance, rules=rules, **options)

    monkeypatch.setattr(Budget, "trial", record)
    with pytest.warns():
        estate = mr.Instance.read_export(EXPORTS / "estate")
    found = audit(estate, rules=mr.Rules(drained=["prod-esx8"]))
    assert "--goal even" in found.findings[0].command
    assert tried[0].even_weight.tolist() == estate.even_weight.tolist()
