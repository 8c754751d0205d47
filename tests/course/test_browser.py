"""The course in JupyterLab, in a real browser, on the loopback address."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from tests.course import runs
from tests.support import lacking

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
RUN_ALL = """async () => {
    await window.jupyterapp.restored;
    await window.jupyterapp.shell.currentWidget.sessionContext.ready;
    return window.jupyterapp.commands.execute("notebook:run-all-cells");
}"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A function that opens a notebook and runs it, and the folder that `labkit lab` serves."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        lacking("the browser tests need chromium on the PATH")
    from playwright.sync_api import sync_playwright

    home = tmp_path_factory.mktemp("lab")
    settings = home / "settings" / "@jupyterlab" / "notebook-extension" / "tracker.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text('{"windowingMode": "none"}')  # so that cells out of sight are drawn too
    folders = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
        "JUPYTER_RUNTIME_DIR": "run",
    }
    options = ["--no-browser", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "labkit", "lab", str(home / "course"), *options],
            env=os.environ | {name: str(home / folder) for name, folder in folders.items()},
            stdout=log,
            stderr=log,
        )
    try:
        for _ in range(600):
            if list(home.glob("run/jpserver-*-open.html")) or server.poll() is not None:
                break
            time.sleep(0.1)
        files = list(home.glob("run/jpserver-*.json"))
        assert files, (home / "log").read_text()
        address = json.loads(files[0].read_text())
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program, args=QUIET)

            def opened(number):
                page = browser.new_page(viewport={"width": 1400, "height": 1000})
                page.set_default_timeout(120_000)
                name = runs.NOTEBOOKS[number].name
                page.goto(f"{address['url']}lab/workspaces/w{number}/tree/{name}?token={address['token']}")
                page.locator(".jp-Notebook .jp-Cell").first.wait_for()
                page.wait_for_function("window.jupyterapp.shell.currentWidget?.sessionContext?.session")
                assert page.evaluate(RUN_ALL), page.locator("[data-mime-type*=stderr]").all_inner_texts()
                return page

            yield opened, home / "course"
            browser.close()
    finally:
        server.terminate()
        server.wait(60)


def move(control):
    """Take a slider or a row of buttons to another value, as a person would."""
    if control.locator("button").count():
        control.locator("button:not(.mod-active)").first.click()
    else:
        handle = control.locator(".noUi-handle")
        handle.press("ArrowLeft" if float(handle.get_attribute("aria-valuenow")) > 0 else "ArrowRight")


def pixels(picture):
    return picture.evaluate(
        "async image => String(new Uint8Array(await (await fetch(image.src)).arrayBuffer()))"
    )


@pytest.mark.parametrize("number", runs.NOTEBOOKS)
def test_widgets_respond_and_the_numbers_are_those_of_a_headless_run(number, lab, default_run):
    from playwright.sync_api import expect

    headless, (opened, folder) = default_run(number), lab
    page, moved = opened(number), []
    expect(page.locator(".labkit-explorer").first).to_be_attached(timeout=30_000)
    for explorer in page.locator(".labkit-explorer").all():
        picture = explorer.locator("img")
        explorer.scroll_into_view_if_needed()
        assert picture.evaluate("async image => (await image.decode(), image.naturalWidth)") > 300
        controls = explorer.locator(".widget-slider, .widget-toggle-buttons").all()
        for control in controls if number == "03" else controls[:1]:
            source, before = picture.get_attribute("src"), pixels(picture)
            move(control)
            expect(picture).not_to_have_attribute("src", source, timeout=60_000)
            assert pixels(picture) != before
            moved.append(control.locator(".widget-label").inner_text())
        assert "unexpectedly" not in explorer.inner_text()
    if number == "03":
        assert moved[:3] == ["Turn Γ (radians)", "Projections", "Hidden nodes"]
    assert page.locator("mjx-merror").count() == 0
    if shots := os.environ.get("LABKIT_SCREENSHOTS"):
        page.screenshot(path=f"{shots}/{number}.png")
    page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.close()
    assert runs.numbers(folder / "results" / runs.NOTEBOOKS[number].stem) == runs.numbers(headless) != {}
