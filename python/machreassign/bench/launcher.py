"""Runs one command and prints its exit status, wall time and peak memory as JSON.

It is a script with a process of its own for two reasons. A child's peak memory starts at its
parent's, and this parent is small. And its standard input closes however the harness ends, even
by `kill -9`, upon which it ends the command.

Usage: launcher.py TIMEOUT CORES COMMAND...
"""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time


def main(timeout: str, cores: str, *command: str) -> None:
    if sys.platform == "win32":
        sys.exit("bench needs Linux or macOS")
    if sys.platform == "linux" and cores:
        os.sched_setaffinity(0, map(int, cores.split(",")))
    started = time.monotonic()
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, process_group=0)

    def end_group() -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)

    def watch() -> None:
        select.select([sys.stdin], [], [], float(timeout))
        end_group()

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.monotonic() - started
    end_group()
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    json.dump([os.waitstatus_to_exitcode(status), seconds, peak_bytes], sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
