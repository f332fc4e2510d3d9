import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from certinv_gym.demand import datasets, load_elec2, load_restaurant

from support import shared_file

CONTENT = b"period,nswdemand\n0,0.25\n1,0.5\n"


@pytest.fixture
def server(monkeypatch):
    """A server on loopback in place of the real address. It lists the requests that it got."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            self.send_response(self.server.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(self.server.body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.requests = []
        http.status = 200
        http.body = CONTENT
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv(datasets.DATA_FOLDER_VARIABLE)
        monkeypatch.setattr(datasets, "ELEC2_URL", f"http://127.0.0.1:{http.server_port}/elec.csv")
        monkeypatch.setattr(datasets, "ELEC2_SHA256", hashlib.sha256(CONTENT).hexdigest())
        yield http
        http.shutdown()
        thread.join()


def test_it_downloads_once_and_again_if_the_cache_is_damaged(server, tmp_path):
    assert [load_elec2().tolist() for _ in range(2)] == [[0.25, 0.5]] * 2
    assert len(server.requests) == 1
    (tmp_path / "certinv-gym/elec2.csv").write_bytes(CONTENT[:-4])
    assert load_elec2().tolist() == [0.25, 0.5]
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("status", "body"), [(200, CONTENT.replace(b"5", b"6")), (200, CONTENT[:9]), (404, CONTENT)]
)
def test_a_bad_download_leaves_no_file(server, tmp_path, status, body):
    server.status = status
    server.body = body
    with pytest.raises(FileNotFoundError, match="could not be downloaded"):
        load_elec2()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_offline_it_says_where_to_put_the_file(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(FileNotFoundError, match="set CERTINV_DATA_DIR") as error:
        load_elec2()
    assert str(tmp_path / "certinv-gym" / "elec2.csv") in str(error.value)


def test_a_path_or_the_data_folder_needs_no_download(server, tmp_path, monkeypatch):
    (tmp_path / "elec.csv").write_bytes(CONTENT)
    monkeypatch.setenv(datasets.DATA_FOLDER_VARIABLE, str(tmp_path))
    assert load_elec2().tolist() == load_elec2(tmp_path / "elec.csv").tolist() == [0.25, 0.5]
    assert not server.requests
    (tmp_path / "elec.csv").write_text("<html>")
    with pytest.raises(ValueError, match="column 'nswdemand'"):
        load_elec2()


def test_the_pinned_hash_is_that_of_the_real_file():
    path = shared_file("data/elec2.csv")
    assert hashlib.sha256(path.read_bytes()).hexdigest() == datasets.ELEC2_SHA256
    series = load_elec2(path)
    assert len(series) == 45_312
    assert series[37379] == 1


def test_the_restaurant_series():
    assert len(load_restaurant()) == 765
    assert load_restaurant().max() == 82
    assert load_restaurant("fish")[:3].tolist() == [6, 8, 5]
    with pytest.raises(ValueError, match="'steak'"):
        load_restaurant("tofu")
