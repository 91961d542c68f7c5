"""A real Dask scheduler and two workers, on loopback."""

import os
import socket
import subprocess
import sys

import distributed
import psutil

from support import PATIENCE, wait_until


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Cluster:
    def __init__(self, folder):
        self.address, self.folder, self.workers = free_address(), folder, []
        self.scheduler = self._start("scheduler", "--host", self.address)
        self.client = distributed.Client(self.address, timeout=PATIENCE, set_as_default=False)

    def _start(self, *words):
        words = [
            sys.executable,
            "-m",
            "dask",
            *words,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(
            words, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def fill(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            self.workers.append(
                self._start(
                    "worker", self.address, "--host", "127.0.0.1", "--nthreads", "2", "--no-nanny"
                )
            )
        wait_until(
            lambda: (
                set(self.client.run(os.getpid, on_error="ignore").values())
                == {worker.pid for worker in self.workers}
            )
        )

    def runs(self):
        """The solver processes of a study, by worker."""
        launchers = {
            worker: psutil.Process(worker.pid).children()
            for worker in self.workers
            if worker.poll() is None
        }
        try:
            return [
                (worker, run)
                for worker, found in launchers.items()
                for launcher in found
                for run in launcher.children()
            ]
        except psutil.NoSuchProcess:
            return self.runs()

    def is_idle(self):
        return not any(
            self.client.run(lambda dask_worker: len(dask_worker.active_threads)).values()
        )

    def close(self):
        self.client.close()
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()
