"""Every request here goes to the loopback address."""

import hashlib
import re
import socket
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from jaxcal.errors import InputError, InputWarning
from jaxcal.io import downloads, read_run
from jaxcal.io.downloads import DATASETS, DownloadError, download, remote_files


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Points the default at a closed port, and keeps requests away from any proxy."""
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setattr(
            downloads, "DEFAULT_URL", f"http://127.0.0.1:{unheard.getsockname()[1]}"
        )
        monkeypatch.delenv("JAXCAL_DATA_URL", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture
def server():
    state = SimpleNamespace(files={}, requests=[], missing_bytes=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            if (content := state.files.get(self.path[1:])) is None:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(content) + state.missing_bytes))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        state.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        httpd.shutdown()


@pytest.fixture
def published(server, monkeypatch):
    """Three small made-up files, served in the place of the real ones."""
    files = []
    for file in remote_files("edges3-2022")[:3]:
        server.files[file.path] = content = f"all of {file.name}".encode()
        files.append(file._replace(sha256=hashlib.sha256(content).hexdigest()))
    monkeypatch.setattr(downloads, "remote_files", lambda name: files)
    return files


@pytest.mark.parametrize("name", DATASETS)
def test_real_files_pass_their_hashes_and_make_the_whole_data_set(
    name, server, real_data, tmp_path
):
    server.files = {f.path: (real_data / name / f.name).read_bytes() for f in remote_files(name)}
    assert download(name, tmp_path, base_url=server.url) == sorted(tmp_path.glob("*.toml"))
    fetched = {tmp_path / file.name for file in remote_files(name)}
    for original in (real_data / name).rglob("*"):
        copy = tmp_path / original.relative_to(real_data / name)
        if copy in fetched or original.suffix == ".toml":
            assert copy.read_bytes() == original.read_bytes()
    if (tmp_path / "raw.toml").exists():
        ours, theirs = (read_run(f / "raw.toml").observation for f in (tmp_path, real_data / name))
        assert (ours.receiver.s11 == theirs.receiver.s11).all()


@pytest.mark.parametrize("name", ["edges-2015", "edges3-2022", "reach"])
def test_run_files_name_only_files_that_are_fetched(name, tmp_path, monkeypatch):
    fetched = {file.name for file in remote_files(name)}
    monkeypatch.setattr(downloads, "remote_files", lambda name: [])
    runs = download(name, tmp_path)
    assert tmp_path / "calibration.toml" in runs
    for run in runs:
        named = set(
            re.findall(r"'([\w/-]+\.(?:txt|csv|h5|s\dp))'", str(tomllib.loads(run.read_text())))
        )
        assert named and named <= fetched | {file.name for file in tmp_path.iterdir()}


def test_the_environment_names_a_mirror_and_a_second_call_is_offline(
    server, published, tmp_path, monkeypatch
):
    monkeypatch.setenv("JAXCAL_DATA_URL", server.url + "/")
    download("edges3-2022", tmp_path / "new")
    download("edges3-2022", tmp_path / "new")
    assert server.requests == [f"/{file.path}" for file in published]
    assert (tmp_path / "new/spamb.txt").read_text() == "all of spamb.txt"


def test_users_changes_are_never_lost(server, published, tmp_path):
    run, _ = download("edges3-2022", tmp_path, base_url=server.url)
    run.write_text("# mine")
    for number in (1, 2):
        (tmp_path / "spamb.txt").write_text(f"edit {number}")
        with pytest.warns(InputWarning) as caught:
            download("edges3-2022", tmp_path, base_url=server.url)
        assert f"spamb.txt.old{number}" in str(caught[0].message)
        assert "calibration.toml has been edited" in str(caught[1].message)
    assert run.read_text() == "# mine"
    texts = [path.read_text() for path in sorted(tmp_path.glob("spamb*"))]
    assert texts == ["all of spamb.txt", "edit 1", "edit 2"]


@pytest.mark.parametrize(("content", "message"), [(b"<html>", "SHA-256"), (None, "404")])
def test_a_bad_answer_is_not_kept_and_a_second_call_continues(
    content, message, server, published, tmp_path
):
    path = published[1].path
    good, server.files[path] = server.files[path], content
    with pytest.raises(DownloadError, match=rf"sphot\.txt.*{message}"):
        download("edges3-2022", tmp_path, base_url=server.url)
    assert [path.name for path in tmp_path.iterdir()] == ["spamb.txt"]
    server.files[path], server.requests = good, []
    download("edges3-2022", tmp_path, base_url=server.url)
    assert len(server.requests) == 2


def test_a_broken_transfer_leaves_nothing(server, published, tmp_path):
    server.missing_bytes = 100
    with pytest.raises(DownloadError, match="transfer failed"):
        download("edges3-2022", tmp_path, base_url=server.url)
    assert not list(tmp_path.iterdir())


def test_no_network_is_said_plainly(tmp_path):
    with pytest.raises(DownloadError, match=r"ambient\.h5.*no network"):
        download("edges-2015", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_bad_input_is_refused_before_any_request(server, tmp_path):
    with pytest.raises(InputError, match="did you mean 'edges-2015'"):
        download("edges2015", tmp_path, base_url=server.url)
    with pytest.raises(InputError, match="http"):
        download("edges-2015", tmp_path, base_url="127.0.0.1")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        download("edges-2015", tmp_path / "file", base_url=server.url)
    assert not server.requests
