"""Only the printed address opens the workbench. Every request here goes to a server that the test has started."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from hgkinetics.app.gate import LARGEST_REQUEST
from tests.app.browser import workbench
from tests.support import run

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def test_a_request_needs_the_token_our_host_and_our_origin(tmp_path):
    with workbench(tmp_path) as address:
        home = urlsplit(address)

        def status(path, method="GET", **headers):
            connection = HTTPConnection(home.hostname, home.port, timeout=30)
            connection.request(method, path, headers=headers)
            with connection.getresponse() as response:
                return response.status

        assert home.hostname == "127.0.0.1"
        assert len(home.path) > 30
        (tmp_path / "workbench" / "exports" / "own.txt").write_text("ours")
        ours, local = f"http://{home.netloc}", f"localhost:{home.port}"
        for path, extra, allowed in (("", {}, 200), ("exports/own.txt", {}, 200), (SOCKET, UPGRADE, 101)):
            own = home.path + path
            assert status(own, **extra) == allowed
            assert status(own, Origin=ours, **extra) == allowed
            assert status(own, Host=local, Origin=f"http://{local}", **extra) == allowed
            refused = [status(f"{start}{path}", **extra) for start in ("/", f"{home.path[:-2]}/", "/%C3%A9/")]
            refused += [
                status(own, Host=host, **extra) for host in ("other.example", f"other.example:{home.port}")
            ]
            origins = ("http://other.example", "null", f"http://127.0.0.1:{home.port + 1}")
            refused += [status(own, Origin=origin, **extra) for origin in origins]
            assert refused == [403] * 8
        assert status(f"{home.path}exports/../workbench.json") == 404
        assert status(home.path, "POST", **{"Content-Length": str(LARGEST_REQUEST + 1)}) == 413
        assert status(home.path, "POST", **{"Transfer-Encoding": "chunked"}) == 411


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--folder", "."], "holds other things"),
        (["absent.csv"], "absent.csv: cannot be read"),
        (["."], "not a run's folder"),
        (["--port", "TAKEN"], "cannot be used"),
    ],
)
def test_a_start_that_cannot_work_says_why(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NICEGUI_STORAGE_PATH", "")  # so that it is put back afterwards
    (tmp_path / "mine.txt").write_text("keep")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run(
            "app", "--no-browser", *(a.replace("TAKEN", str(taken.getsockname()[1])) for a in arguments)
        )
    assert outcome.exit_code == 2
    assert message in outcome.stderr
