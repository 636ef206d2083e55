"""A workbench in a process of its own, and a headless Chromium that uses it as a person would."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "microsoft-edge")
PATIENCE = 40_000  # milliseconds
# Without these, Chromium keeps calling its maker.
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def browser_path():
    return os.environ.get("HGKINETICS_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def workbench(folder, *arguments, program=(sys.executable, "-m", "hgkinetics")):
    """Yield the printed address. A traceback on the server's side is a failure."""
    # NiceGUI behaves differently if it believes that it is itself under test.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [*program, "app", "--no-browser", *map(str, arguments)]
    with open(folder / "server.log", "w+", encoding="utf-8") as log:
        server = subprocess.Popen(
            command, cwd=folder, env=settings, stdout=subprocess.PIPE, stderr=log, text=True
        )
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGINT)
            server.communicate(timeout=60)
            log.seek(0)
            said = log.read()
            sys.stderr.write(said)
        assert server.returncode == 0
        assert "Traceback" not in said


@contextmanager
def tab(browser, address, width=1366, height=768):
    """An error in the page, or a request to any other place, is a failure."""
    context = browser.new_context(viewport={"width": width, "height": height})
    context.set_default_timeout(PATIENCE)
    page, faults, home = context.new_page(), [], address.partition("?")[0]
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda own: own.url.startswith((home, "data:", "blob:")) or faults.append(own.url))
    page.goto(address)
    page.wait_for_function("window.did_handshake")
    try:
        yield page
    finally:
        context.close()
    assert faults == []


def press(page, name):
    page.get_by_label(name, exact=True).first.click()


def step(page, name):
    own = page.locator("nav").get_by_role("button", name=name)
    own.click()
    expect(own).to_have_attribute("aria-current", "step")
    expect(page.locator(".screen")).to_have_attribute("aria-busy", "false")


def choose(page, menu, option):
    page.locator(".q-select", has=page.get_by_text(menu, exact=True)).locator("visible=true").last.click()
    page.get_by_role("option", name=option, exact=True).click()


def drop(page, *paths):
    page.locator("input[type=file]").last.set_input_files(paths)


def write_model(page, text):
    page.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(text)


def fit(page, number):
    press(page, "Fit")
    expect(page.get_by_text(f"Estimates of fit {number}")).to_be_visible()
