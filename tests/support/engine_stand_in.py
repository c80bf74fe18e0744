"""A stand-in for the Docker engine's HTTP API. It records what it is asked, and runs no container."""

import json
import re
import socket
import struct
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from socketserver import UnixStreamServer
from urllib.parse import parse_qsl, unquote, urlsplit

STDOUT, STDERR = 1, 2


@dataclass
class Asked:
    """One request to create a container, and what became of it."""

    body: dict
    unwritten: list
    written: list = field(default_factory=list)
    status: str = "created"
    removal: dict | None = None
    ports: ExitStack = field(default_factory=ExitStack)


class EngineStandIn:
    def __init__(self, address, logs):
        self.address = address
        # The (stream, line) pairs of each image that can be pulled.
        self.logs = dict(logs)
        self.pulled, self.created, self.unknown_requests = [], [], []
        self.port_is_taken = self.exits = False
        self.shares_loopback = True

    def answer(self, method, path, query, body):
        match method, *path.split("/"):
            case "GET", "_ping":
                return 200, b"OK"
            case "GET", "version":
                return 200, {"ApiVersion": "1.47"}
            case "GET", "images", *name, "json":
                if "/".join(name) in self.pulled:
                    return 200, {"Id": "sha256:0"}
                return 404, {"message": f"No such image: {'/'.join(name)}"}
            case "POST", "images", "create":
                if (image := f"{query['fromImage']}:{query['tag']}") not in self.logs:
                    return 404, {"message": f"pull access denied for {image}"}
                self.pulled.append(image)
                return 200, {"status": "pulled"}
            case "POST", "containers", "create":
                self.created.append(Asked(body, list(self.logs[body["Image"]])))
                return 201, {"Id": str(len(self.created) - 1)}
            case "GET", "containers", number, "json":
                state = {"Status": self.created[int(number)].status}
                return 200, {"Id": number, "State": state, "Config": {"Tty": False}}
            case "POST", "containers", number, "start":
                return self._start(self.created[int(number)])
            case "GET", "containers", number, "logs":
                return 200, self._log(self.created[int(number)], query)
            case "DELETE", "containers", number:
                self.created[int(number)].removal = query
                self.created[int(number)].ports.close()
                return 204, b""
        self.unknown_requests.append((method, path))
        return 501, {"message": "the stand-in does not know this request"}

    def _start(self, asked):
        if self.port_is_taken:
            return 500, {"message": "port is already allocated"}
        asked.status = "running"
        if self.shares_loopback:
            # Like the engine's proxy, it listens before the server is ready. Never beyond loopback.
            for [binding] in asked.body["HostConfig"]["PortBindings"].values():
                asked.ports.enter_context(socket.create_server(("127.0.0.1", int(binding["HostPort"]))))
        return 204, b""

    def _log(self, asked, query):
        streams = {number for number, name in [(STDOUT, "stdout"), (STDERR, "stderr")] if query[name] == "1"}
        # One more line for each look, which shows at which line a wait ends.
        if STDOUT in streams and asked.unwritten:
            asked.written.append(asked.unwritten.pop(0))
        if self.exits and not asked.unwritten:
            asked.status = "exited"
        frames = [(stream, f"{line}\n".encode()) for stream, line in asked.written if stream in streams]
        return b"".join(struct.pack(">BxxxL", stream, len(line)) + line for stream, line in frames)


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        url, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = re.sub(r"^/(v[\d.]+/)?", "", unquote(url.path))
        query = dict(parse_qsl(url.query))
        status, body = self.server.engine.answer(self.command, path, query, json.loads(sent or "null"))
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if content:
            self.wfile.write(content)

    do_GET = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass


@contextmanager
def engine_stand_in(logs):
    # pytest's folders can be too long for a socket's path.
    with tempfile.TemporaryDirectory() as folder, UnixStreamServer(f"{folder}/api", _Handler) as server:
        server.engine = EngineStandIn(f"unix://{folder}/api", logs)
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server.engine
        finally:
            server.shutdown()
            thread.join()
            for asked in server.engine.created:
                asked.ports.close()
