import itertools
import json
import socket
import struct
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from service.cli.client import Client
from service.cli.main import Failure


@pytest.fixture
def flaky(service):
    """A proxy that passes every request on, but resets the connection in place of every other answer."""
    turns, posted = itertools.count(), []

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            url = service.url + self.path
            answer = httpx.request(self.command, url, content=body, headers=dict(self.headers), trust_env=False)
            if self.command == "POST":
                posted.append(answer.json()["id"])
            if next(turns) % 2:
                self.send_response(answer.status_code)
                self.end_headers()
                self.wfile.write(answer.content)
            else:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                self.connection.close()

        do_GET = do_POST = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        yield f"127.0.0.1:{proxy.server_port}", posted
        proxy.shutdown()


def test_lost_answers_cost_neither_the_result_nor_a_second_job(flaky):
    url, posted = flaky
    client = Client(url, None)
    job = client.submit("trajectory", json.dumps({"model": "logistic"}).encode(), {})
    client.follow(job, lambda _: None)
    assert client.result(job, {}).json()["result"]["outcome"] == "ok"
    assert posted == [job, job]


def test_no_service_is_reported_with_the_remedy():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(Failure, match="Start one with 'orbitry serve'"):
            Client(f"127.0.0.1:{deaf.getsockname()[1]}", None).call("GET", "/healthz")


def test_an_idle_connection_outlasts_a_clients_pool(service):
    """Were both ends to give it up at about the same time, a request would now and then be lost."""
    connection = HTTPConnection(service.url.removeprefix("http://"))
    connection.request("GET", "/healthz")
    connection.getresponse().read()
    connection.sock.settimeout(httpx.Limits().keepalive_expiry + 1)
    with pytest.raises(TimeoutError):
        connection.sock.recv(1)
    connection.close()
