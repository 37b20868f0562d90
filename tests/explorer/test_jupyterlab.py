"""The notebooks and the explorer in a browser, in JupyterLab as `run.py lab` starts it.

Set SCREENSHOTS to a folder to keep the pictures.
"""

import json
import os
import re
import runpy
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, command
from playwright.sync_api import expect, sync_playwright

import bgsd

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab of its own."""
    command("init", tmp_path)
    for path in sorted(tmp_path.glob("notebooks/your_trial.*")):  # a percentage, by a slip
        path.write_text(path.read_text("utf-8").replace("0.42}", "42}"), "utf-8")
    token, private = secrets.token_hex(8), tmp_path / ".jupyter"
    places = dict.fromkeys(
        ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"], str(private)
    )
    options = [
        *(
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            "--port=0",
            f"--IdentityProvider.token={token}",
        ),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    (task,) = runpy.run_path(ROOT / "run.py")["TASKS"]["lab"]
    line = [sys.executable, "-m", "jupyterlab", *task.removeprefix("jupyter lab").split(), *options]
    with subprocess.Popen(
        line, cwd=tmp_path, env=os.environ | places, stderr=subprocess.DEVNULL
    ) as server:
        try:
            while not (found := [p for p in private.glob("jpserver-*.json") if p.stat().st_size]):
                assert server.poll() is None
                time.sleep(0.2)
            url = json.loads(found[0].read_bytes())["url"]
            yield f"{url}?token={token}"
        finally:
            server.terminate()


@pytest.fixture
def page(lab):
    expect.set_options(timeout=90_000)
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        browser = driver.chromium.launch(executable_path=BROWSER, args=offline)
        page = browser.new_page(viewport={"width": 1560, "height": 1300})
        page.set_default_timeout(90_000)
        page.goto(lab)
        yield page
        browser.close()


def run_all(page, title):
    page.get_by_role("heading", name=title).wait_for()
    page.locator('.jp-NotebookPanel:visible [data-status="idle"]:visible').wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('[data-command="runmenu:run-all"]').click()


def contrast(element):
    """Of its text against JupyterLab's background, as the accessibility guidelines reckon it."""
    colours = element.evaluate(
        "e => [getComputedStyle(e).color, getComputedStyle(e.closest('.jp-Notebook')).backgroundColor]"
    )
    levels = [np.array(re.findall(r"[\d.]+", own)[:3], float) / 255 for own in colours]
    dark, light = sorted(own**2.2 @ [0.2126, 0.7152, 0.0722] + 0.05 for own in levels)
    return light / dark


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium, to open JupyterLab")
def test_in_jupyterlab(page, tmp_path):
    study, pictures = (
        bgsd.load(ROOT / "examples/binary.yaml"),
        Path(os.environ.get("SCREENSHOTS", tmp_path)),
    )
    page.get_by_role("button", name="No", exact=True).click()  # to news from Jupyter
    page.get_by_role("link", name="tutorial").click()
    expect(page.locator(".jp-MarkdownViewer h1")).to_contain_text("Tutorial")
    page.screenshot(path=pictures / "manual.png")

    page.locator(".jp-DirListing").get_by_text("explorer.ipynb").dblclick()
    run_all(page, "What if the trial")
    widget = page.locator(".jp-OutputArea-output .widget-hbox").first
    expect(widget).to_contain_text(f"{study.evaluate()['H1'].efficacy:.2%}")
    expect(widget.locator("img")).to_have_js_property("naturalWidth", 720)
    widget.screenshot(path=pictures / "explorer.png")

    def enter(label, text):
        widget.get_by_label(label, exact=True).fill(text)
        page.keyboard.press("Enter")

    page.set_viewport_size({"width": 1000, "height": 1800})
    page.wait_for_function("() => document.querySelector('.widget-image').y > 700")
    assert widget.locator("img").bounding_box()["width"] > 500
    page.screenshot(path=pictures / "narrow.png")
    page.get_by_role("menuitem", name="Settings", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Theme", exact=True).click()
    page.locator('[data-command="apputils:change-theme"]').get_by_text(
        "JupyterLab Dark", exact=True
    ).click()
    expect(page.locator("body")).to_have_attribute("data-jp-theme-light", "false")
    expect(page.locator("#jupyterlab-splash")).to_have_count(0)
    enter("Final efficacy", "1.5")
    expect(message := widget.get_by_role("status")).to_contain_text("must lie between 0 and 1")
    assert contrast(message.locator("p").first) > 7
    page.screenshot(path=pictures / "dark_error.png")
    enter("Final efficacy", "0.95")
    looser = study.design.replace(efficacy=bgsd.Criterion([0.999] * 4 + [0.95]))
    expect(widget).to_contain_text(f"{bgsd.evaluate(looser, study.scenarios)['H1'].efficacy:.2%}")
    widget.get_by_label("Boundary").select_option("obrien_fleming")
    widget.get_by_role("button", name="Calibrate").click()
    expect(message).to_contain_text("Calibrated")
    widget.get_by_role("button", name="Save").click()
    expect(message).to_contain_text("Saved")
    page.screenshot(path=pictures / "dark.png")
    saved = bgsd.load(tmp_path / "notebooks/binary_explored.yaml")
    assert 0.024 < bgsd.type1_error(saved.design, (0.15, 0.5)).maximum <= 0.025

    page.locator(".lm-DockPanel-tabBar").get_by_text("start_here.ipynb").click()
    page.get_by_role("link", name="your_trial").first.click()
    run_all(page, "How many patients")
    error = page.locator(
        '.jp-NotebookPanel:visible [data-mime-type="application/vnd.jupyter.stderr"]'
    )
    expect(error).to_have_text(re.compile(r"^InputError: study.scenarios[^\n]*42[^\n]*\s*$"))
    page.screenshot(path=pictures / "slip.png")
