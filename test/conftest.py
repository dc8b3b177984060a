"""What all tests share: a ROS domain of their own, the command line, and a browser."""

import os
import shutil
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

# No test may reach a robot, on the network or on this computer.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(215 + os.getpid() % 18)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)


def pytest_addoption(parser):
    parser.addoption(
        "--require-browser", action="store_true", help="fail, and do not skip, without Chromium"
    )


@pytest.fixture(scope="session")
def benchmark_scenario():
    """The default scenario."""
    from hybrid_mpc_ros import load_scenario

    return load_scenario("finger_wheel")


@pytest.fixture(scope="session")
def paper_scenario():
    from hybrid_mpc_ros import load_scenario

    return load_scenario("finger_wheel_paper")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def hybrid_mpc(capfd, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    from hybrid_mpc_ros.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def chromium(request):
    give_up = pytest.fail if request.config.getoption("--require-browser") else pytest.skip
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        give_up("needs Chromium on PATH (apt install chromium)")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("needs Playwright (the extra 'dev')")
    with sync_playwright() as playwright:
        # Software WebGL, for machines without a graphics card.
        flags = ["--disable-quic", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


@dataclass
class Tab:
    """A browser page, with the errors that it logged and the outside addresses it asked for."""

    page: object
    errors: list = field(default_factory=list)
    outside: list = field(default_factory=list)

    def note(self, url):
        """Whether the address is a local one."""
        address = urlsplit(url)
        local = address.scheme in ("file", "data", "blob") or address.hostname == "127.0.0.1"
        if not local:
            self.outside.append(url)
        return local


@pytest.fixture
def tab(chromium):
    context = chromium.new_context(viewport={"width": 1000, "height": 700})
    context.set_default_timeout(90_000)
    tab = Tab(context.new_page())
    context.route("**/*", lambda r: r.continue_() if tab.note(r.request.url) else r.abort())
    tab.page.on("websocket", lambda socket: tab.note(socket.url))
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.page.on("console", lambda line: line.type == "error" and tab.errors.append(line.text))
    yield tab
    context.close()
