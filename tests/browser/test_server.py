import asyncio
import base64
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from browser.driver import eventually, free_port, health, panel_serving, running, serving

ROOT = Path(__file__).parents[2]
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")


def first_message(url, token):
    """What a websocket without the login's cookie hears: None if it is shut out."""

    async def listen():
        try:
            socket = await websocket_connect(url, subprotocols=["bokeh", token])
        except HTTPClientError:
            return None
        stream, message = socket.protocol.stream, await socket.read_message()
        socket.close()
        stream.close()  # this event loop ends before the other side can agree to close
        return message

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        return thread.submit(asyncio.run, listen()).result(60)


def token_of(visitor):
    return re.search(r'"token":\s*"([^"]+)"', visitor.page.content())[1]


def sign_in(visitor, password):
    visitor.page.get_by_label("Password").fill(password)
    visitor.press("Open the dashboard")


def nginx_command(folder, port, upstream):
    """nginx with the `location` block that the docs give."""
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/server.md").read_text("utf-8"), re.S)[
        1
    ]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (config := folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; "
        + "".join(f"{kind}_temp_path {folder}/{kind}; " for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port}; {location.replace('5006', upstream)} }} }}"
    )
    return [NGINX, "-e", "stderr", "-c", config]


@pytest.mark.skipif(not NGINX, reason="This test needs nginx: `sudo apt-get install nginx-light`.")
@pytest.mark.long
def test_behind_nginx_under_a_prefix_only_the_password_lets_one_in(visit, server, tmp_path):
    port = free_port()
    public = f"http://localhost:{port}/lattice/"
    flags = ["--password", "s3 cret", "--allow-origin", f"localhost:{port}"]
    with (
        serving(*flags, prefix="/lattice") as (url, _),
        running(nginx_command(tmp_path, port, re.search(r":(\d+)", url)[1]), f"{public}health"),
    ):
        with urlopen(url.rstrip("/")) as response:
            assert response.url.startswith(f"{url}login")
        visitor = visit(public, particles=20_000, lattice="square-triangles")
        for password in ("guess", "s3 cret"):
            assert health(public)["visitors"] == 0
            sign_in(visitor, password)
            if password == "guess":
                visitor.sees("That is not the password")
        visitor.ready().press("Step")
        visitor.sees("has the phase")
        visitor.sees("Showing 20,000 walkers")
        assert first_message(f"ws{public[4:]}ws", token_of(visitor)) is None
    assert "ACK" in first_message(f"ws{server[4:]}ws", token_of(visit(particles=1000).ready()))


@pytest.mark.long
def test_limits_hold_a_closed_tab_stops_its_run_and_sigterm_stops_all(visit, tmp_path):
    flags = ["--max-visitors", "1", "--max-upload-mb", "0.5", "--max-work", "500"]
    environment = os.environ | {"LATTICE_MAX_MEMORY_MB": "400"}
    with serving(*flags, env=environment, stderr=subprocess.PIPE, text=True) as (url, process):
        idle = health(url) | {"jobs": 0}
        visitor = visit(url, tab="files", walker="paper", T=10_000)
        visitor.sees("(--max-work)")
        (refused := visit(url)).sees("This server is full")
        refused.page.close()  # or it would take the place as soon as that is free
        (large := tmp_path / "large.csv").write_bytes(bytes(25_000_000))
        visitor.upload("Upload a table", large)
        visitor.sees("'large.csv' is 25.0 MB; this server's limit on uploads is 0.5 MB")
        visitor.type("Particles", "1e7")
        visitor.press("Run")
        visitor.sees("(--max-memory-mb)")
        visitor.type("Particles", "6e6")
        visitor.page.get_by_text("More settings").click()
        visitor.press("Paper's")
        visitor.press("Run")
        eventually(lambda: health(url)["results_mb"] > 300)
        visitor.page.close()
        eventually(lambda: health(url) == idle)
        last = visit(url).ready()
        process.terminate()
        log = process.communicate(timeout=30)[1]
        expect(last.find(".lost")).to_be_visible()
    assert process.returncode == 0
    assert "a visitor left" in log
    assert "Traceback" not in log


@pytest.mark.skipif(not NGINX, reason="This test needs nginx: `sudo apt-get install nginx-light`.")
@pytest.mark.long
@pytest.mark.parametrize("command", ["serve", "panel"])
def test_a_padded_password_and_the_domains_cookies_keep_nobody_out(visit, tmp_path, command):
    port, own_port, password = free_port(), free_port(), " s3 cret\n"
    public, origin = f"http://localhost:{port}/lattice/", f"localhost:{port}"
    if command == "serve":
        flags = ["--password", password, "--allow-origin", origin]
        server = serving(*flags, prefix="/lattice", port=own_port)
    else:
        flags = ["--basic-auth", password, "--cookie-secret", "any", "--prefix", "/lattice"]
        server = panel_serving(*flags, "--allow-websocket-origin", origin, port=own_port)
    with server, running(nginx_command(tmp_path, port, str(own_port)), f"{public}health"):
        visitor = visit(public + "app" * (command == "panel"), particles=20_000)
        noise = random.Random(0)  # the token is compressed
        values = (base64.urlsafe_b64encode(noise.randbytes(1650)).decode() for _ in range(3))
        visitor.context.add_cookies(
            [{"name": f"n{n}", "value": value, "url": public} for n, value in enumerate(values)]
        )
        sign_in(visitor, password.strip("\n"))
        visitor.sees("Showing 20,000 walkers")
        assert len(token_of(visitor)) < 1000


@pytest.mark.long
@pytest.mark.parametrize(
    ("flags", "variables", "words"),
    [
        (["--basic-auth", " \n", "--cookie-secret", "any"], {}, "--basic-auth is empty"),
        ([], {"LATTICE_MAX_WORK": "lots"}, "LATTICE_MAX_WORK is 'lots'"),
    ],
)
def test_panel_serve_stops_at_a_bad_setting(flags, variables, words):
    command = [sys.executable, "-m", "panel", "serve", "app", "--address", "127.0.0.1", *flags]
    options = {"cwd": ROOT, "env": os.environ | variables, "capture_output": True, "text": True}
    ended = subprocess.run([*command, "--port", str(free_port())], timeout=120, **options)
    assert (ended.returncode, words in ended.stderr) == (1, True)
    assert "Traceback" not in ended.stderr


@pytest.mark.long
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_panel_serve_warms_up_counts_sweeps_and_stops(visit, stop):
    # A test run in the background of a shell would hand down that Ctrl-C is ignored.
    hears_ctrl_c = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": hears_ctrl_c}
    with panel_serving("--warm", "--liveness", **options) as (url, process):
        root = url.removesuffix("app")
        urlopen(f"{root}liveness?endpoint=/app").close()
        eventually(lambda: health(root)["jobs"] == 0)
        idle = health(root)
        assert (idle["visitors"], idle["results_mb"] > 0) == (0, True)
        visitor = visit(url).ready()
        visitor.press("Step")
        visitor.sees("E has the sign −1")
        visitor.press("Learn")
        visitor.press("4. Signs for the cylinders")
        visitor.sees("Click B on the map")
        assert health(root)["visitors"] == 1
        visitor.page.close()
        eventually(lambda: health(root)["visitors"] == 0)
        last = visit(url, walker="paper", particles=3_000_000)
        last.sees("% · about")
        process.send_signal(stop)
        log = process.communicate(timeout=30)[1]
        expect(last.find(".lost")).to_be_visible()
    assert process.returncode == 0
    assert log.index("warming up") < log.index("running at") < log.index("a visitor came")
    assert (log.count("a visitor came"), "a visitor left" in log) == (2, True)
    assert log.endswith("stopped\n")
    assert "Traceback" not in log, log


@pytest.mark.long
def test_a_page_of_panel_serve_outlives_a_restart_and_signs_in_after_a_new_secret(visit, tmp_path):
    (users := tmp_path / "users.json").write_text(json.dumps({"ada": "s3 cret "}))
    port, flags = free_port(), ["--prefix", "/lattice", "--basic-auth", users, "--cookie-secret"]
    with panel_serving(*flags, "first", port=port) as (url, _):
        with urlopen(url.removesuffix("/app")) as response:
            assert response.url.startswith(f"{url.removesuffix('app')}login")
        visitor = visit(url, engine="noise-free")
        visitor.page.get_by_label("Name").fill("ada")
        sign_in(visitor, "s3 cret")
        visitor.ready().press("Step")
        visitor.sees("6 peaks")
    expect(visitor.find(".lost")).to_be_visible()
    with panel_serving(*flags, "first", port=port):
        expect(visitor.page.locator(".lost")).to_be_hidden()
        visitor.ready().press("Step")
        visitor.sees("8 peaks")
    with panel_serving(*flags, "second", port=port):
        expect(visitor.page.get_by_label("Password")).to_be_visible()


@pytest.mark.long
def test_panel_serve_dev_follows_an_edit_even_after_a_broken_one(visit, tmp_path):
    for folder in ("app", "assets"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    sidebar, log = tmp_path / "app/views/sidebar/sidebar.py", tmp_path / "log"
    source = sidebar.read_text("utf-8")
    with log.open("w") as stream, panel_serving("--dev", cwd=tmp_path, stderr=stream) as (url, _):
        visitor = visit(url, engine="noise-free").ready()
        visitor.press("Step")
        visitor.sees("6 peaks")
        assert "Traceback" not in log.read_text()
        sidebar.write_text(f"{source}(", "utf-8")
        eventually(lambda: "SyntaxError" in log.read_text())
        sidebar.write_text(source.replace('"Cancel"', '"Call it off"'), "utf-8")
        visitor.sees("Call it off")
        visitor.sees("6 peaks")


@pytest.mark.long
def test_panel_serve_forks_after_warming_an_empty_cache(visit, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with panel_serving("--warm", "--num-procs", "2", env=cold) as (url, process):
        for _ in range(600):  # compiling everything can outlast the driver's patience
            with suppress(OSError):
                health(url.removesuffix("app"))
                break
            time.sleep(1)
        children = psutil.Process(process.pid).children()
        assert len(children) >= 2
        for seed in (1, 2):
            status = visit(url, particles=20_000, seed=seed).page.locator(".status")
            expect(status.first).to_contain_text("Showing 20,000 walkers", timeout=600_000)

    def has_ended(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    eventually(lambda: all(map(has_ended, children)))


@pytest.mark.long
def test_a_wheel_works_outside_the_checkout(visit, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    clutter = shutil.ignore_patterns(".*", "__pycache__", "tests", "build", "*.egg-info")
    shutil.copytree(ROOT, source, ignore=clutter)
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True)
    for packaged, folder in [("lattice_core", "lattice_core"), ("lattice_dashboard", "app"),
                             ("lattice_dashboard/assets", "assets")]:  # fmt: skip
        files = [path.relative_to(source / folder) for path in (source / folder).rglob("*.*")]
        assert [file for file in files if not (site / packaged / file).exists()] == []
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = [sys.executable, "-c", "import lattice_dashboard.resources as r; print(r.ASSETS)"]
    assert subprocess.check_output(where, text=True, **outside).startswith(str(site))
    command = ["reconstruct", "square-triangles", "--noise-free", "-o", "out"]
    subprocess.run([site / "bin/lattice-imaging", *command], check=True, **outside)
    assert (tmp_path / "out/image.png").exists()
    with serving(**outside) as (url, _):
        visit(url, lesson="3-seeds").sees("12 peaks")


@pytest.mark.long
def test_a_first_start_shows_the_noise_free_map_while_it_compiles(visit, tmp_path):
    with serving(env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as (url, _):
        visitor = visit(url)
        visitor.sees("This is the noise-free map.")
        visitor.ready()
        assert not visitor.page.get_by_text("This is the noise-free map.").is_visible()
        visitor.context.close()
