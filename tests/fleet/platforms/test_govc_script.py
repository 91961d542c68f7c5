"""The govc script, run with the real govc against vcsim, VMware's simulator of vCenter."""

import csv
import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from control_plane import free_ports
from support import PATIENCE, command, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("govc") and shutil.which("vcsim")),
        reason="needs govc and vcsim on the PATH; .ci/build-govc builds them",
    ),
]
POOL = "/DC0/host/DC0_C0/Resources/own"
ODD = "db [old] * 'é' $(touch hacked)"
# Each VM has its host, its planned host and its MiB. A simulated host has just under 4 GiB.
VMS = {"web": (0, 2, 1024), ODD: (0, 2, 1024), "mail": (2, 2, 1024), "files": (1, 1, 1536)}


def host_name(number):
    return f"DC0_C0_H{number}"


class Simulator:
    """The first of two datacenters has a cluster of three hosts, with the VMs."""

    def __init__(self, folder, server):
        self.folder = folder
        self.settings = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "GOVC_URL": f"https://{server}/sdk",
            "GOVC_USERNAME": "user",
            "GOVC_PASSWORD": "password",
            "GOVC_INSECURE": "1",
        }
        self.references = {}

    def try_govc(self, *words):
        settings = self.settings | {"GOVC_DATACENTER": "DC0"}
        return subprocess.run(
            ["govc", *words],
            env=settings,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            check=False,
        )

    def govc(self, *words):
        done = self.try_govc(*words)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def add_vms(self):
        for number, (name, (host, _, mib)) in enumerate(VMS.items()):
            place = f"-host={host_name(host)}"
            self.govc("vm.create", place, f"-m={mib}", "-net=VM Network", f"vm{number}")
            self.references[name] = self.govc("ls", "-i", f"/DC0/vm/vm{number}")
            self.govc("object.rename", f"/DC0/vm/vm{number}", name)

    def put_in_pool(self, name):
        """`vm.create` ignores the pool if it is given a host."""
        self.govc("pool.create", POOL)
        host = f"-host={host_name(VMS[name][0])}"
        # This govc takes a name as a pattern, and cannot migrate by a reference.
        self.govc("vm.migrate", host, f"-pool={POOL}", f"{name.split()[0]}*")

    def path_of(self, name, link):
        return self.govc("ls", "-L", self.govc("object.collect", "-s", self.references[name], link))

    def places(self):
        return [int(self.path_of(name, "runtime.host")[-1]) for name in VMS]

    def move(self, name, host):
        self.govc("vm.migrate", f"-host={host_name(host)}", name)

    def write_export(self, has_ids=True):
        hosts = [["Host", "Cluster", "# Cores", "# Memory"]]
        hosts += [[host_name(number), "DC0_C0", 2, 4095] for number in range(3)]
        vms = [["VM", "VM ID", "Powerstate", "CPUs", "Memory", "Cluster", "Host"]]
        solution = [["process", "machine"]]
        for name, (host, planned, mib) in VMS.items():
            vm_id = self.references[name].partition(":")[2] if has_ids else ""
            vms.append([name, vm_id, "poweredOn", 1, mib, "DC0_C0", host_name(host)])
            solution.append([name, host_name(planned)])
        export = self.folder / "rvtools"
        export.mkdir()
        write_rows(export / "RVTools_tabvHost.csv", hosts)
        write_rows(export / "RVTools_tabvInfo.csv", vms)
        write_rows(self.folder / "new.csv", solution)
        return export

    def write_script(self, has_ids=True):
        words = (
            "plan",
            self.write_export(has_ids),
            "new.csv",
            "--survive",
            0,
            "--script",
            "moves.sh",
        )
        planning = command(*words, cwd=self.folder)
        assert planning.returncode == 0, planning.stderr

    def apply(self, timeout=PATIENCE):
        # The script must not take the datacenter or a datastore from the environment.
        settings = {"GOVC_DATACENTER": "DC1", "GOVC_DATASTORE": "elsewhere"}
        done = subprocess.run(
            ["./moves.sh", "--apply"],
            cwd=self.folder,
            env=self.settings | settings | {"TIMEOUT": str(timeout), "POLL": "0.1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
            check=False,
        )
        assert not (self.folder / "hacked").exists()
        return done.returncode, done.stdout


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


@pytest.fixture
def simulate(tmp_path):
    def start(*flags):
        server = f"127.0.0.1:{free_ports(1)[0]}"
        words = "vcsim", "-l", server, "-dc=2", "-standalone-host=0", "-vm=0", *flags
        settings = os.environ | {"TMPDIR": str(tmp_path)}
        process = stack.enter_context(
            subprocess.Popen(words, env=settings, stdout=subprocess.DEVNULL)
        )
        stack.callback(process.kill)
        simulator = Simulator(tmp_path, server)
        wait_until(lambda: simulator.try_govc("about").returncode == 0)
        simulator.add_vms()
        return simulator

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("has_ids", [True, False])
def test_the_vms_arrive_and_keep_their_pool(simulate, has_ids):
    simulator = simulate()
    simulator.put_in_pool(ODD)
    simulator.write_script(has_ids)
    assert simulator.path_of(ODD, "resourcePool") == POOL
    code, printed = simulator.apply()
    assert (code, simulator.places()) == (0, [2, 2, 2, 1]), printed
    assert printed.splitlines()[-1].startswith("Done.")
    assert simulator.path_of(ODD, "resourcePool") == POOL


def test_a_fleet_that_others_have_changed_is_never_overfilled_or_called_done(simulate):
    simulator = simulate()
    simulator.write_script()
    simulator.govc("host.maintenance.enter", host_name(2))
    code, printed = simulator.apply()
    assert (code, simulator.places()) == (1, [0, 0, 2, 1]), printed
    assert f"{host_name(2)} is in maintenance" in printed

    simulator.govc("host.maintenance.exit", host_name(2))
    simulator.move("files", 2)
    code, printed = simulator.apply()
    assert (code, simulator.places()) == (1, [2, 0, 2, 2]), printed
    assert "has no room for it now, and lacks 513 MiB of memory" in printed

    simulator.move("files", 0)
    code, printed = simulator.apply()
    assert (code, simulator.places()) == (1, [2, 2, 2, 0]), printed
    assert f"{host_name(0)} is not free" in printed

    simulator.move("files", 1)
    simulator.govc("vm.change", "-vm=mail", "-m=3072")
    code, printed = simulator.apply()
    assert code == 1
    assert f"{host_name(2)} is overfull by 1025 MiB" in printed


def test_the_timeout_bounds_a_migration_that_hangs(simulate):
    simulator = simulate("-method-delay=RelocateVM_Task:600000")
    simulator.write_script()
    code, printed = simulator.apply(timeout=3)
    assert code == 1
    assert "within 3 s" in printed


PATCH = """#!/bin/sh
host=$(govc find -i /DC0 -type h -name "$1")
running=$(govc find /DC0 -type m -runtime.host "$host" | wc -l)
echo "$1" "$(govc object.collect -s "$host" runtime.inMaintenanceMode)" $running >>patched
until [ -e go ]; do sleep 0.05; done
"""


def test_each_host_is_patched_once_and_empty_with_a_stop_in_the_middle(simulate, tmp_path):
    simulator = simulate()
    rolling = command("roll", simulator.write_export(), "-o", "out", cwd=tmp_path)
    assert rolling.returncode == 0, rolling.stderr
    (tmp_path / "patch").write_text(PATCH)
    (tmp_path / "patch").chmod(0o755)
    patched = tmp_path / "patched"

    def start():
        settings = simulator.settings | {"GOVC_DATACENTER": "DC0", "POLL": "0.1", "SETTLE": "0"}
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        words = ["out/roll.sh", "--apply", "./patch"]
        return subprocess.Popen(words, cwd=tmp_path, env=settings, **output)

    first = start()
    try:
        wait_until(lambda: patched.exists() or first.poll() is not None)
        first.terminate()
        printed, _ = first.communicate(timeout=PATIENCE)
    finally:
        (tmp_path / "go").touch()
    assert "Not yet back in service" in printed, printed
    second = start()
    printed, _ = second.communicate(timeout=PATIENCE)
    assert second.returncode == 0, printed
    hosts = [host_name(number) for number in range(3)]
    assert sorted(patched.read_text().splitlines()) == [f"{host} true 0" for host in hosts]
    assert not simulator.govc("find", "/DC0", "-type", "h", "-runtime.inMaintenanceMode", "true")
    assert not (tmp_path / "hacked").exists()
