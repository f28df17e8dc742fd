"""A real S3 server on loopback, and a proxy that makes it as strict as other people's."""

import http.client
import itertools
import socket
import subprocess
import threading
import time
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEY, SECRET, URI = "test-key", "test-secret-0123", "s3://team/zoo"


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.zoo = folder / "team" / "zoo"
        (folder / "team").mkdir(parents=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.endpoint = f"http://127.0.0.1:{self.port}"

    def start(self):
        options = ["--addr", f"127.0.0.1:{self.port}", "--auth-key", f"{KEY},{SECRET}", "--config="]
        self.process = subprocess.Popen(["rclone", "serve", "s3", "--quiet", *options, self.folder])
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            assert self.process.poll() is None
            time.sleep(0.05)

    def stop(self):
        self.process.kill()
        self.process.wait()


class StrictProxy(ThreadingHTTPServer):
    """Throttles one request in five, rejects checksum headers, and demands encrypted writes."""

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.behind, self.endpoint = server, f"http://127.0.0.1:{self.server_port}"
        self.sse = "AES256"
        self.throttled = itertools.cycle([False] * 4 + [True])
        #: The status, code and message with which to refuse the next requests.
        self.planned = []
        self.refusals, self.written = Counter(), {}
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def find_refusal(self, method, headers):
        if self.planned:
            return self.planned.pop(0)
        if next(self.throttled):
            return 503, "SlowDown", "No"
        checksums = ("x-amz-checksum", "x-amz-sdk-checksum", "x-amz-trailer")
        if any(name.lower().startswith(checksums) for name in headers):
            return 501, "NotImplemented", "No"
        if method == "PUT" and self.sse and headers["x-amz-server-side-encryption"] != self.sse:
            return 403, "AccessDenied", "No"


class _Forwarder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if refusal := self.server.find_refusal(self.command, self.headers):
            status, code, message = refusal
            self.server.refusals[code] += 1
            fields = f"<Code>{code}</Code><Message>{message}</Message><Region>eu-west-1</Region>"
            error = f"<Error>{fields}</Error>".encode()
            return self.answer(status, {"Content-Length": len(error)}, error)
        if self.command == "PUT":
            self.server.written[self.path] = self.headers
        upstream = http.client.HTTPConnection("127.0.0.1", self.server.behind.port)
        upstream.request(self.command, self.path, body, dict(self.headers))
        response = upstream.getresponse()
        content, headers = response.read(), dict(response.getheaders())
        upstream.close()
        if headers.pop("Transfer-Encoding", None):
            headers["Content-Length"] = len(content)
        self.answer(response.status, headers, content)

    def answer(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward
