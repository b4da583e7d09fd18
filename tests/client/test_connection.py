"""The client behind proxies that misbehave as real ones do."""

import itertools
import socket
import struct
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from orbitry import Client, OrbitryError, connection


@contextmanager
def proxy(answer):
    """`answer(handler)` gives a status, headers and a body, or None to reset the connection."""

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
            if (given := answer(self)) is None:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                self.connection.close()
                return
            self.send_response(given[0])
            for header in given[1].items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(given[2])

        do_GET = do_POST = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def passed_on(service, asked, path):
    headers = dict(asked.headers)
    return httpx.request(
        asked.command, service.url + path, content=asked.body, headers=headers, verify=False, trust_env=False
    )


@pytest.mark.parametrize("fault", [None, 502, 503, 504])
def test_lost_answers_under_a_sub_path_cost_neither_the_result_nor_a_second_job(service, fault):
    turns, posted = itertools.count(), []

    def flaky(asked):
        assert asked.path.startswith("/lab/v1/")
        answer = passed_on(service, asked, asked.path.removeprefix("/lab"))
        if asked.command == "POST":
            posted.append(answer.json()["id"])
        if next(turns) % 2:
            return answer.status_code, {}, answer.content
        return fault and (fault, {}, b"<html>Bad Gateway</html>")

    with proxy(flaky) as address, Client(f"{address}/lab/") as lab:
        job = lab.submit("trajectory", {"model": "logistic"})
        assert job.wait().result["outcome"] == "ok"
    assert posted == [job.id, job.id]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            (301, {"Location": "https://lab.example/o/v1/analyses/regime?a=b"}, b""),
            "to https://lab.example/o. Give that",
        ),
        ((302, {"Location": "/login?next=x"}, b""), "/login, which may be a sign-in page"),
        ((200, {}, b"<html>Welcome to nginx</html>"), "not as Orbitry does"),
        ((404, {}, b"<html>Not found</html>"), "whole URL"),
        ((413, {}, b"<html>Too large</html>"), "too long"),
        ((502, {}, b""), "its proxy answers 502"),
    ],
)
def test_an_answer_from_something_else_is_explained(answer, message, monkeypatch):
    monkeypatch.setattr(connection, "_RESTART_SECONDS", 0.05)
    with proxy(lambda _: answer) as address, pytest.raises(OrbitryError, match=message):
        Client(address).regime("logistic")


def test_no_service_is_reported_with_the_remedy():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OrbitryError, match="Start one with 'orbitry serve'"):
            Client(f"127.0.0.1:{deaf.getsockname()[1]}").models()


@pytest.mark.thorough
def test_an_idle_connection_outlasts_a_clients_pool(service):
    """Were both ends to give it up at about the same time, a request would now and then be lost."""
    idle = HTTPConnection(service.url.removeprefix("http://"))
    idle.request("GET", "/healthz")
    idle.getresponse().read()
    idle.sock.settimeout(httpx.Limits().keepalive_expiry + 1)
    with pytest.raises(TimeoutError):
        idle.sock.recv(1)
    idle.close()
