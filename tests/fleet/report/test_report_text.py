"""What a report says, and under which heading."""

import re

import numpy as np
import pytest
from kubernetes_objects import imported, node, pod

import machreassign as mr
from estates import estate, host, vm
from machreassign.fleet.report import render

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def section(page, name):
    return page.partition(f'<section id="{name}">')[2].partition("</section>")[0]


def test_an_export_with_no_vm_on_its_hosts_is_neither_called_idle_nor_safe(tmp_path):
    instance = estate(tmp_path, [vm("stray", "elsewhere")]).with_goal("pack")
    page = render(instance, instance.assignment)
    assert "The export shows nothing to pack on any of its hosts." in section(page, "answer")
    assert "held as they are: stray." in section(page, "answer")
    assert "a failure is survived" not in page
    assert "any one host is survived" not in page


def test_a_lost_pod_and_evictions_are_not_listed_with_the_freed_nodes(tmp_path):
    pods = pod("bare", "a", owner=None), pod("web", "b")
    instance = imported(tmp_path, *map(node, "abc"), *pods)
    unmoved = render(instance, instance.assignment)
    assert "n/bare" in section(unmoved, "provisions")
    assert "n/bare" not in section(unmoved, "freed")
    assert "Pods are evicted" not in unmoved
    assert "<b>After</b>" not in unmoved
    moved = render(instance, np.array([0, 2]))
    assert "Pods are evicted" in moved.partition("<h2>Moves</h2>")[2]
    assert "<b>After</b>" in moved


def test_a_plan_that_only_starts_pods_speaks_of_no_eviction(tmp_path):
    instance = imported(tmp_path, *map(node, "ab"), pod("web", "b"))
    page = render(instance, np.array([0]), rules=mr.Rules(down=["b"]))
    assert "starts it" in page
    assert "evict" not in page


def test_a_cluster_has_no_column_that_is_empty_there(tmp_path):
    hosts = [*map(host, "ab"), *(host(name, Cluster="two") for name in "cd")]
    vms = [vm("moves", "a"), vm("stays", "c", {"Cluster": "two"})]
    page = render(estate(tmp_path, vms, hosts), np.array([1, 2]))
    assert "Emptied." in page
    assert page.count(">outcome</button>") == 1


def test_a_caveat_speaks_of_a_proof_only_where_the_page_has_one(tmp_path):
    instance = estate(tmp_path, [vm(f"on-{name}", name) for name in "abc"]).with_goal("pack")
    packed = np.array([0, 1, 1])
    assert "the proof" not in section(render(instance, packed, proved=1), "caveats")
    cost = mr.check(instance, packed).cost.total
    assert "the proof" in section(render(instance, packed, proved=cost), "caveats")


def test_a_tolerated_overload_and_an_unused_host_are_explained(tmp_path):
    vms = [vm(f"wide-{number}", "a", {"CPUs": 16}) for number in range(5)]
    instance = estate(tmp_path, [*vms, vm("one", "b"), vm("two", "c")], "abcd").with_goal("pack")
    page = render(instance, instance.assignment)
    assert "A host that is above 100% today may stay so." in page
    assert re.search(r'\["d",[^]]*"It is empty today, and the plan does not use it."', page)


def test_one_template_is_counted_in_the_singular(tmp_path):
    instance = estate(tmp_path, [vm("web", "a"), vm("gold", "a", {"Template": True})])
    assert "Left out: 1 template." in render(instance, instance.assignment)


def test_an_audit_does_not_disown_the_failures_that_it_counts(tmp_path):
    instance = estate(tmp_path, [vm(f"on-{name}", name) for name in "abc"])
    report = tmp_path / "audit.html"
    found = mr.audit(instance, report=report, max_evaluations=1000, threads=1)
    assert found.clusters["one"]["failures"]["count"] == 2
    assert "two hosts at once" not in report.read_text()
