"""A proxy between one command and the API server, which records what that command changes.

It can hold back the answer to a change while a fault is injected. So the fault comes at an exact
point of the run however slow the machine is, and the command's next look is surely after it.
"""

import http.client
import ssl
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from fault_injection.history import Moment

CHUNK_BYTES = 1 << 16


@dataclass
class Change:
    """A write that the server carried out."""

    path: str
    sent: Moment
    answered: Moment

    @property
    def is_eviction(self):
        return self.path.endswith("/eviction")


class Relay(ThreadingHTTPServer):
    def __init__(self, plane, now, after_change):
        """The command waits for its answer until `after_change` has returned."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.now = now
        self.after_change = after_change
        self.changes = []
        self.refused_paths = []
        self._upstream = urlsplit(plane.server).netloc
        self._trust = ssl.create_default_context(cafile=plane.certificate)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def connect(self):
        return http.client.HTTPSConnection(self._upstream, context=self._trust)

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        """A command that is killed drops its connections."""
        with (
            closing(self.server.connect()) as self._upstream,
            suppress(OSError, http.client.HTTPException),
        ):
            super().handle()

    def log_message(self, *_):
        pass

    def _forward(self):
        relay = self.server
        path = urlsplit(self.path).path
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        sent = relay.now() if self._is_write() else None
        self._upstream.request(self.command, self.path, body, dict(self.headers))
        reply = self._upstream.getresponse()
        if reply.status in (HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY):
            relay.refused_paths.append(path)
        if sent and reply.status < HTTPStatus.MULTIPLE_CHOICES:
            change = Change(path, sent, answered=relay.now())
            relay.changes.append(change)
            relay.after_change()
            change.answered = relay.now()
        self._answer(reply)

    do_GET = do_POST = do_PATCH = do_PUT = do_DELETE = _forward

    def _is_write(self):
        """The Lease is left out, since it is renewed in the background and harms no workload."""
        is_harmless = any(word in self.path for word in ("dryRun", "accessreviews", "/leases"))
        return self.command != "GET" and not is_harmless

    def _answer(self, reply):
        """It goes in chunks as they come, since a watch has no end."""
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.getheader("Content-Type"))
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        while chunk := reply.read1(CHUNK_BYTES):
            self.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        reply.close()
        self.wfile.write(b"0\r\n\r\n")
