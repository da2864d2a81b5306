"""`proxalm serve` as a real process on loopback, and a client for it."""

import http.client
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit


class Server:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().split()[-1].rstrip("/")
        self.port = urlsplit(self.address).port

    def call(self, path, body=None, **headers):
        """A POST if there is a body. Underscores in a header's name are hyphens."""
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        sent = json.dumps(body).encode() if isinstance(body, dict | list) else body
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request("GET" if body is None else "POST", path, sent, headers)
        response = connection.getresponse()
        content = response.read()
        connection.close()
        document = json.loads(content) if "json" in response.headers.get("Content-Type", "") else None
        return SimpleNamespace(status=response.status, json=document, content=content, headers=response.headers)

    def ask(self, route="ask", **shocks):
        return self.call(f"/api/v1/{route}", {"shocks": shocks})


@contextmanager
def serving(book, *arguments, **environment):
    line = [sys.executable, "-m", "proxalm", "serve", str(book), "--port", "0", *map(str, arguments)]
    environment = os.environ | environment | {"PYTHONUTF8": "1"}
    with subprocess.Popen(line, stdout=subprocess.PIPE, encoding="utf-8", env=environment) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()
