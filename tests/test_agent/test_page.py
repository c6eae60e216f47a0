import http.client
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness.agents import agent_thread, write_config
from tests.harness.fleets import FAILING, HEALTHY

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<img src=x onerror=alert(1)>"
FRAMES = list(FAILING.frames())

expect.set_options(timeout=60_000)


@pytest.fixture
def url(tmp_path, broker, client, model_file):
    with agent_thread(
        write_config(tmp_path, broker, {"model": str(model_file)}, http={"port": 0})
    ) as agent:
        client.send(HOSTILE, HEALTHY.frames(most=25))
        client.send("pump", FRAMES[:50])
        client.status("pump", frame=50)
        yield agent.page_url


@pytest.fixture
def page(url):
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        page, problems = browser.new_page(), []
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request", lambda request: request.url.startswith(url) or problems.append(request.url)
        )
        page.goto(url)
        yield page
        browser.close()
    assert problems == []


def test_the_riskiest_sensor_comes_first_with_its_charts_and_updates_live(page, client):
    expect(page.locator("#fleet b")).to_have_text(["pump", HOSTILE])
    expect(page.locator("#detail figure svg")).to_have_count(4)
    expect(page.locator(".standing")).to_contain_text("outer race damage")
    client.send("pump", FRAMES[50:])
    expect(page.locator("#counts")).to_contain_text("1 critical")
    client.command("pump", "acknowledge", by="kim")
    expect(page.locator(".log")).to_contain_text("by kim")


def test_on_a_phone_a_name_stays_text_and_nothing_overflows(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.get_by_role("searchbox").fill("healthy")
    expect(page.locator("#fleet a")).to_have_count(1)
    page.locator("#fleet a").click()
    expect(page.locator("h2")).to_have_text(HOSTILE)
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    ("method", "path", "host", "status"),
    [
        ("POST", "/", "localhost", 405),
        ("GET", "/../state", "localhost", 404),
        ("GET", "/", "other.example", 403),
    ],
)
def test_the_server_is_read_only_and_private(url, method, path, host, status):
    assert url.startswith("http://127.0.0.1:")
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request(method, path, headers={"Host": host})
    assert connection.getresponse().status == status
    connection.close()
