"""A real Kubernetes control plane on loopback. A thread plays the kubelet of every node."""

import json
import secrets
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress

import urllib3

from support import wait_until

PROGRAMS = ("etcd", "kube-apiserver", "kube-scheduler", "kube-controller-manager", "openssl")
MISSING = [program for program in PROGRAMS if not shutil.which(program)]
USERS = {"admin": "system:masters", "operator": "operators", "guest": "guests"}
CONTROLLERS = "deployment,replicaset,statefulset,disruption,job,ttl-after-finished,garbagecollector"


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in sockets]


class ControlPlane:
    def __init__(self, folder):
        self.folder = folder
        self.kubeconfig = folder / "kubeconfig"
        self._processes = []
        self._tokens = {user: secrets.token_hex() for user in USERS}
        self.is_starting_pods = True
        """While this is false, new pods are placed but do not become ready."""
        self.is_stopping_pods = True
        """While this is false, deleted pods keep terminating."""
        self.certificate = folder / "apiserver.crt"

    def start(self):
        port, *ports = free_ports(3)
        etcd, peer = (f"http://127.0.0.1:{number}" for number in ports)
        self.server = f"https://127.0.0.1:{port}"
        self._write_logins()
        subprocess.run(["openssl", "genrsa", "-out", self.folder / "accounts.key"], check=True)
        self._run(
            "etcd --unsafe-no-fsync",
            f"--listen-client-urls={etcd} --advertise-client-urls={etcd} --listen-peer-urls={peer}",
        )
        self._run(
            f"kube-apiserver --etcd-servers={etcd} --bind-address=127.0.0.1 --secure-port={port}",
            "--advertise-address=127.0.0.1 --endpoint-reconciler-type=none --cert-dir=.",
            "--token-auth-file=tokens.csv --authorization-mode=RBAC",
            "--service-account-key-file=accounts.key "
            "--service-account-signing-key-file=accounts.key",
            "--service-account-issuer=tests --service-cluster-ip-range=10.0.0.0/24",
            "--disable-admission-plugins=ServiceAccount,TaintNodesByCondition",
            "--feature-gates=MutatingAdmissionPolicy=true",
            "--runtime-config=admissionregistration.k8s.io/v1beta1=true",
        )
        self._pool = urllib3.PoolManager(ca_certs=self.certificate, maxsize=4, retries=False)
        wait_until(self._is_ready)
        common = "--kubeconfig=kubeconfig --leader-elect=false --secure-port=0 --kube-api-qps=200"
        self._run("kube-scheduler", common)
        self._run("kube-controller-manager", common, f"--controllers={CONTROLLERS}")
        threading.Thread(target=self._play_kubelets, daemon=True).start()

    def stop(self):
        for process in reversed(self._processes):
            process.kill()
            process.wait()

    def restart_server(self):
        """Every connection is lost, and nothing answers for a few seconds."""
        server = self._processes[1]
        server.kill()
        server.wait()
        with (self.folder / "restarted.log").open("w") as log:
            self._processes[1] = subprocess.Popen(
                server.args, cwd=self.folder, stdout=log, stderr=log
            )
        wait_until(self._is_ready)
        threading.Thread(target=self._play_kubelets, daemon=True).start()

    def send(self, method, path, body=None):
        reply = self._open(method, path, body)
        assert reply.status < 300 or reply.status in (404, 409), reply.data
        return reply.json()

    def items(self, path):
        return self.send("GET", path)["items"]

    def watch(self, path):
        """A line for each object that there is, and then for each change."""
        return self._open("GET", f"{path}?watch=1&resourceVersion=0", preload_content=False)

    def refuses(self, method, path, body):
        """Whether admission refuses a dry run of this request."""
        return self._open(method, f"{path}?dryRun=All", body).status in (403, 422)

    def start_pods(self):
        self.is_starting_pods = True
        self._tend_all()

    def stop_pods(self):
        self.is_stopping_pods = True
        self._tend_all()

    def _open(self, method, path, body=None, **options):
        kind = "merge-patch+json" if method == "PATCH" else "json"
        headers = {
            "Authorization": f"Bearer {self._tokens['admin']}",
            "Content-Type": f"application/{kind}",
        }
        data = None if body is None else json.dumps(body)
        return self._pool.request(method, self.server + path, body=data, headers=headers, **options)

    def _is_ready(self):
        are_running = all(process.poll() is None for process in self._processes)
        assert are_running, f"see the logs in {self.folder}"
        with suppress(urllib3.exceptions.HTTPError, ssl.SSLError):
            return self._open("GET", "/readyz").status == 200
        return False

    def _run(self, *parts):
        words = " ".join(parts).split()
        with (self.folder / f"{words[0]}.log").open("w") as log:
            self._processes.append(subprocess.Popen(words, cwd=self.folder, stdout=log, stderr=log))

    def _write_logins(self):
        rows = [f"{token},{name},{name},{USERS[name]}\n" for name, token in self._tokens.items()]
        (self.folder / "tokens.csv").write_text("".join(rows))
        cluster = {"server": self.server, "certificate-authority": str(self.certificate)}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "admin",
            "clusters": [{"name": "local", "cluster": cluster}],
            "users": [
                {"name": name, "user": {"token": token}} for name, token in self._tokens.items()
            ],
            "contexts": [
                {"name": user, "context": {"cluster": "local", "user": user}} for user in USERS
            ],
        }
        self.kubeconfig.write_text(json.dumps(config))

    def _play_kubelets(self):
        with suppress(urllib3.exceptions.HTTPError):
            for line in self.watch("/api/v1/pods"):
                if (event := json.loads(line))["type"] in ("ADDED", "MODIFIED"):
                    self._tend(event["object"])

    def _tend_all(self):
        for pod in self.items("/api/v1/pods"):
            self._tend(pod)

    def _tend(self, pod):
        metadata = pod["metadata"]
        path = f"/api/v1/namespaces/{metadata['namespace']}/pods/{metadata['name']}"
        if "deletionTimestamp" in metadata:
            if self.is_stopping_pods:
                body = {"gracePeriodSeconds": 0, "preconditions": {"uid": metadata["uid"]}}
                self.send("DELETE", path, body)
        elif (
            "nodeName" in pod["spec"]
            and pod["status"]["phase"] == "Pending"
            and self.is_starting_pods
        ):
            status = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
            self.send("PATCH", f"{path}/status", {"status": status})


@contextmanager
def running_plane(folder):
    plane = ControlPlane(folder)
    try:
        plane.start()
        yield plane
    finally:
        plane.stop()
