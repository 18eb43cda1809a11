"""A loopback proxy before an S3 server, which fails the requests that it is told to."""

import threading
from contextlib import closing, contextmanager, nullcontext, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_CODES = {
    400: "InvalidArgument",
    403: "AccessDenied",
    412: "PreconditionFailed",
    500: "InternalError",
    501: "NotImplemented",
    503: "SlowDown",
}


class Proxy(ThreadingHTTPServer):
    """`rule(method, path)` gives None, an HTTP status, a (status, code, message), or one of:

    `stall`, no answer until `release` is set; `short`, half the body; `unanswered`, a request that
    takes effect and is answered with 500; `unconditional`, If-None-Match is ignored; `terse`, a 412
    does not name its condition, as MinIO's does not; `no checksums`, their headers are refused.
    """

    request_queue_size = 128

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = upstream.removeprefix("http://")
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.rule = lambda method, path: None
        self.requests, self.faults = [], []
        self.faulted_port = None  # the client's, of the latest request that was failed
        self.release = threading.Event()
        self.creating = threading.Lock()

    def handle_error(self, request, client_address):
        """Clients are killed here on purpose."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle_any(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        proxy.requests.append((self.command, self.path, self.headers.get("Authorization", "")))
        if fault := proxy.rule(self.command, self.path):
            proxy.faulted_port = self.client_address[1]
            proxy.faults.append(fault)
        if isinstance(fault, tuple):
            return self.refuse(*fault)
        if fault in _CODES:
            return self.refuse(fault)
        if fault == "no checksums" and any("checksum" in name.lower() for name in self.headers):
            return self.refuse(400)
        if fault == "unconditional":
            del self.headers["If-None-Match"]
        if fault == "stall":
            proxy.release.wait()
        # S3 decides a conditional create at once; moto checks and then writes.
        turn = proxy.creating if "If-None-Match" in self.headers else nullcontext()
        with turn, closing(HTTPConnection(proxy.upstream)) as upstream:
            sent = {k: v for k, v in self.headers.items() if k.lower() != "expect"}
            upstream.request(self.command, self.path, body, sent)
            reply = upstream.getresponse()
            body = reply.read()
        if fault == "unanswered":
            return self.refuse(500)
        if fault == "terse" and reply.status == 412:
            return self.refuse(412)
        if fault == "short":
            body, self.close_connection = body[: len(body) // 2], True
        headers = {k: v for k, v in reply.getheaders() if k.lower() != "connection"}
        return self.answer(reply.status, headers, body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_any

    def refuse(self, status, code=None, message="planted"):
        code = code or _CODES[status]
        body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
        self.answer(status, {"Content-Length": len(body)}, b"" if self.command == "HEAD" else body)

    def answer(self, status, headers, body):
        with suppress(ConnectionError):
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)


@contextmanager
def proxy_before(upstream):
    with Proxy(upstream) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.release.set()
            proxy.shutdown()
