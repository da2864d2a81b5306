"""The server against its own `/health`, from its first request on; then twenty clients during a promotion.

Give the folder of a book with two versions to measure a copy of it, instead of training the sample.
"""

import http.client
import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from benchmarks.harness import Report, command

ROUNDS, CLIENTS, SECONDS = 400, 20, 60
FIVE = ("equity", "rates", "spread", "lapses", "expenses")


class Client:
    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self._connection.connect()

    def call(self, path: str, body: Any = None) -> tuple[float, int, Any]:
        sent, started = None if body is None else json.dumps(body).encode(), time.perf_counter()
        self._connection.request("POST" if sent else "GET", path, sent, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        document = json.loads(response.read())
        return time.perf_counter() - started, response.status, document


@contextmanager
def serving(book: Path) -> Iterator[int]:
    line = [sys.executable, "-m", "proxalm", "serve", str(book), "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield urlsplit(process.stdout.readline().split()[-1]).port or 0
        finally:
            process.terminate()


def question(rng: random.Random) -> dict[str, Any]:
    """Never the same twice, so that no cache can answer."""
    return {"shocks": {name: rng.uniform(-1, 1) * (0.004 if name in ("rates", "spread") else 0.2) for name in FIVE}}


def latency(report: Report, port: int, label: str) -> None:
    client, rng, times = Client(port), random.Random(0), dict[str, list[float]]()
    for _ in range(ROUNDS):
        for path in ("/api/v1/ask", "/api/v1/explain", "/health"):
            seconds, status, _ = client.call(path, None if path == "/health" else question(rng))
            assert status == 200
            times.setdefault(path.rpartition("/")[2], []).append(seconds)
    health = statistics.median(times["health"])
    report.figure(f"{label}: /health, ms", 1000 * health)
    for name, most in (("ask", 5), ("explain", 20)):
        report.figure(
            f"{label}: median {name}, five factors / health", statistics.median(times[name]) / health, None, most
        )
        report.figure(f"{label}: very first {name} / its median", times[name][0] / statistics.median(times[name]))


def during_verification(report: Report, port: int) -> None:
    client, rng = Client(port), random.Random(1)
    idle = [client.call("/api/v1/ask", question(rng))[0] for _ in range(ROUNDS)]
    with ThreadPoolExecutor(1) as thread:
        checks = thread.submit(lambda: [Client(port).call("/api/v1/verify", question(rng))[1] for _ in range(20)])
        busy = []
        while not checks.done():
            busy.append(client.call("/api/v1/ask", question(rng))[0])
    assert set(checks.result()) == {200}
    report.figure("Median ask while the simulator runs / when idle", statistics.median(busy) / statistics.median(idle))
    report.figure("Slowest ask while the simulator runs, ms", 1000 * max(busy))


def crowd(report: Report, port: int, book: Path) -> None:
    end = time.monotonic() + SECONDS

    def use(seed: int) -> list[tuple[int, int]]:
        client, rng, seen = Client(port), random.Random(seed), []
        while time.monotonic() < end:
            _, status, document = client.call(rng.choice(("/api/v1/ask", "/api/v1/explain")), question(rng))
            seen.append((status, document.get("version", 0)))
        return seen

    with ThreadPoolExecutor(CLIENTS) as threads:
        running = threads.map(use, range(CLIENTS))
        time.sleep(SECONDS / 4)
        command("promote", book, 2, "--force", "--reason", "benchmark")
        seen = list(running)
    counts = Counter(reply for replies in seen for reply in replies)
    versions = [[version for _, version in replies] for replies in seen]
    report.figure(f"{CLIENTS} clients for {SECONDS} s: answers", counts.total())
    report.figure("  share without an error", (counts[200, 1] + counts[200, 2]) / counts.total(), at_least=1)
    moved = sum(own == sorted(own) and set(own) == {1, 2} for own in versions)
    report.figure("  clients that went from version 1 to 2, and never back", moved, at_least=CLIENTS)


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as scratch:
        book = Path(scratch) / "book"
        if sys.argv[1:]:
            shutil.copytree(sys.argv[1], book)
        else:
            command("init", book)
            command("train", book)
            command("train", book, "--targets", "be,vif,scr,own_funds,solvency_ratio")
        with serving(book) as port:
            latency(report, port, "Version 1")
            during_verification(report, port)
            crowd(report, port, book)
        with serving(book) as port:
            latency(report, port, "Version 2")
    report.exit()


if __name__ == "__main__":
    main()
