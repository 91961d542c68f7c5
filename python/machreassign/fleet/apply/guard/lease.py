"""One run at a time. Whoever changes the cluster holds its Lease, and writes only through it.

A run deletes the Lease at its end, unless it has a note for the next run to leave in it.
"""

import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus

from machreassign.fleet.apply.api import (
    OWN_NAME,
    OWN_NAMESPACE,
    REFUSALS,
    Api,
    ClusterError,
    Json,
    Reply,
    Request,
    namespaced_path,
)
from machreassign.fleet.apply.live_pod import MARK

LEASES_PATH = namespaced_path("coordination.k8s.io/v1", OWN_NAMESPACE, "leases")
LEASE_PATH = f"{LEASES_PATH}/{OWN_NAME}"
LEASE_NAME = f"{OWN_NAMESPACE}/{OWN_NAME}"
DELETION_COMMAND = f"kubectl delete lease {OWN_NAME} -n {OWN_NAMESPACE}"
DURATION_SECONDS = 10
"""A holder that is silent for so long counts as crashed. Less shortens the wait after a crash, and
lets a slow run lose its Lease to another."""
RENEWAL_SECONDS = 1
"""Less tells a second run sooner that the holder is alive, and takes more requests."""
CLOCK_SKEW_SECONDS = 60
"""A Lease that ran out so long ago by our clock is taken at once. Any other is watched first."""
POLL_SECONDS = 0.2
LOST_RACE = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)


class LeaseTakenError(ClusterError):
    """Another run holds the Lease, or has held it since we did."""


class Lease:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._identity = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"
        self._lock = threading.Lock()
        self._version = ""
        """That of the Lease as we last wrote it. It is empty while we do not hold it."""
        self._renewed = 0.0
        self._is_waived = False
        self.is_inherited = False
        """Whether we have taken over a Lease that an earlier run left."""

    def take(self, report: Callable[[str], None], is_interrupted: Callable[[], bool]) -> None:
        """Returns once we hold the Lease, also if we did already."""
        with suppress(LeaseTakenError):
            self.confirm()
            return
        while not self._version:
            reply = self._api.get(LEASE_PATH, allow=(HTTPStatus.NOT_FOUND,))
            if reply.is_missing:
                self._claim("POST", LEASES_PATH, {"name": OWN_NAME})
                continue
            lease = reply.json()
            if self._is_free(lease) or self._holder_stays_silent(lease, report, is_interrupted):
                metadata = {"resourceVersion": _version_of(lease)}
                self.is_inherited = self._claim("PATCH", LEASE_PATH, metadata)
        threading.Thread(target=self._keep_renewing, daemon=True).start()

    def waive(self) -> None:
        """For a clean-up that is refused the Lease. It would be worse to leave our marks."""
        self._is_waived = True

    def confirm(self) -> None:
        """A run that was suspended or cut off may have lost the Lease, so it asks first."""
        if self._is_waived:
            return
        with self._lock:
            if self._version and time.monotonic() > self._renewed + DURATION_SECONDS / 2:
                self._renew()
            if not self._version:
                raise LeaseTakenError(f"this run no longer holds the Lease {LEASE_NAME}")

    def write(self, request: Request) -> Reply:
        return self._api.write(request, before_attempt=self.confirm)

    def read_note(self) -> str:
        reply = self._api.get(LEASE_PATH, allow=REFUSALS)
        annotations = reply.json()["metadata"].get("annotations", {}) if reply.is_ok else {}
        return str(annotations.get(MARK, ""))

    def give_up(self, note: str = "") -> None:
        with self._lock:
            version = self._version
            self._version = ""
        if version and note:
            metadata = {"resourceVersion": version, "annotations": {MARK: note}}
            patch = {"metadata": metadata, "spec": {"holderIdentity": None}}
            self._write_lease(Request("PATCH", LEASE_PATH, patch, allow=LOST_RACE))
        elif version:
            body = {"preconditions": {"resourceVersion": version}}
            self._write_lease(Request("DELETE", LEASE_PATH, body, allow=LOST_RACE))

    def _is_free(self, lease: Json) -> bool:
        spec = lease.get("spec", {})
        if spec.get("holderIdentity") in (None, "", self._identity) or not spec.get("renewTime"):
            return True
        age = datetime.now(UTC) - datetime.fromisoformat(spec["renewTime"])
        return age.total_seconds() > _duration_of(lease) + CLOCK_SKEW_SECONDS

    def _holder_stays_silent(
        self, lease: Json, report: Callable[[str], None], is_interrupted: Callable[[], bool]
    ) -> bool:
        """False if the holder ends its run meanwhile. Only our own clock is trusted for this."""
        holder = lease["spec"]["holderIdentity"]
        duration = _duration_of(lease)
        if duration > CLOCK_SKEW_SECONDS:
            raise LeaseTakenError(
                f"{holder} holds the Lease {LEASE_NAME} for {duration} s. Nothing was changed. "
                f"If you are sure that no other run is under way, run: {DELETION_COMMAND}"
            )
        report(f"{holder} holds the Lease. Waiting up to {duration} s to see whether it is alive.")
        deadline = time.monotonic() + duration
        while time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
            if is_interrupted():
                raise _taken_by(holder)
            reply = self._api.get(LEASE_PATH, allow=(HTTPStatus.NOT_FOUND,))
            if reply.is_missing:
                return False
            if _version_of(reply.json()) != _version_of(lease):
                raise _taken_by(reply.json()["spec"].get("holderIdentity", holder))
        return True

    def _keep_renewing(self) -> None:
        while self._version:
            time.sleep(RENEWAL_SECONDS)
            # `confirm` meets the same error, and raises it where the run can act on it.
            with self._lock, suppress(ClusterError):
                if self._version:
                    self._renew()

    def _renew(self) -> None:
        if self._claim("PATCH", LEASE_PATH, {"resourceVersion": self._version}):
            return
        # An earlier renewal may have got through although its answer was lost.
        reply = self._api.get(LEASE_PATH, allow=(HTTPStatus.NOT_FOUND,))
        is_ours = reply.is_ok and reply.json()["spec"].get("holderIdentity") == self._identity
        metadata = {"resourceVersion": _version_of(reply.json())} if is_ours else None
        if metadata is None or not self._claim("PATCH", LEASE_PATH, metadata):
            self._version = ""

    def _claim(self, method: str, path: str, metadata: Json) -> bool:
        """False if someone else has changed the Lease first."""
        sent = time.monotonic()
        spec = {
            "holderIdentity": self._identity,
            "leaseDurationSeconds": DURATION_SECONDS,
            "renewTime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        }
        # A creation that finds nothing has no namespace to go to, which is no lost race.
        allow = LOST_RACE if method == "PATCH" else (HTTPStatus.CONFLICT,)
        body = {"metadata": metadata, "spec": spec}
        reply = self._write_lease(Request(method, path, body, allow))
        if reply.is_ok:
            self._version = _version_of(reply.json())
            self._renewed = sent
        return reply.is_ok

    def _write_lease(self, request: Request) -> Reply:
        return self._api.write(request, before_attempt=lambda: None)


def _taken_by(holder: str) -> LeaseTakenError:
    return LeaseTakenError(
        f"another run is under way: {holder} holds the Lease {LEASE_NAME}. Nothing was changed. "
        "Try again once that run has ended"
    )


def _version_of(lease: Json) -> str:
    return str(lease["metadata"]["resourceVersion"])


def _duration_of(lease: Json) -> int:
    return int(lease["spec"].get("leaseDurationSeconds", DURATION_SECONDS))
