"""An amount of CPU has its unit, which depends on what the export gave."""

import pytest

import machreassign as mr
from estates import estate, host, vm
from machreassign.fleet.explain.amounts import amount_text
from support import said, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def busy_hosts(folder, speed):
    """Each of the two uses three quarters of its 16 cores."""
    hosts = [host(name, **{"Speed": speed, "CPU usage %": 75}) for name in "ab"]
    return estate(folder, [vm(f"on-{name}", name, {"CPUs": 16}) for name in "ab"], hosts)


@pytest.mark.parametrize(
    ("speed", "short", "stranded"),
    [
        (2000, "16 GHz short of 48 GHz", "they need 24 GHz, and the other hosts have 8 GHz free"),
        ("", "8 CPUs short of 24 CPUs", "they need 12 CPUs, and the other hosts have 4 CPUs free"),
    ],
)
def test_measured_cpu_is_in_gigahertz_only_with_speeds(tmp_path, speed, short, stranded):
    export = busy_hosts(tmp_path, speed).with_goal("pack")
    export.write_tables(tmp_path / "tables")
    for instance in (export, mr.Instance.read_tables(tmp_path / "tables")):
        assert short in said(solved(instance, rules=mr.Rules(survive=0)))
        assert stranded in said(mr.audit(instance, max_evaluations=10_000))


def test_configured_cpu_is_counted_in_cpus_beside_speeds(tmp_path):
    instance = busy_hosts(tmp_path, 2000)
    cpu = instance.resource_names.index("cpu")
    assert amount_text(instance, cpu, int(instance.requirement[0, cpu])) == "16 CPUs"
