"""The whole explorer, in JupyterLab under a browser."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from helpers import ROOT, command
from playwright.sync_api import expect, sync_playwright

import bgsd

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def lab(tmp_path):
    """The address of the explorer's notebook, on a JupyterLab of its own."""
    command("init", tmp_path)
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
    line = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(
        line, cwd=tmp_path, env=os.environ | places, stderr=subprocess.DEVNULL
    ) as server:
        try:
            while not (found := [p for p in private.glob("jpserver-*.json") if p.stat().st_size]):
                assert server.poll() is None
                time.sleep(0.2)
            url = json.loads(found[0].read_bytes())["url"]
            yield f"{url}lab/tree/notebooks/explorer.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium, to open the explorer in JupyterLab")
def test_in_jupyterlab(lab, tmp_path):
    study = bgsd.load(ROOT / "examples/binary.yaml")
    expect.set_options(timeout=90_000)
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        browser = driver.chromium.launch(executable_path=BROWSER, args=offline)
        page = browser.new_page(viewport={"width": 1560, "height": 1100})
        page.set_default_timeout(90_000)
        page.goto(lab)
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('[data-command="runmenu:run-all"]').click()
        widget = page.locator(".jp-OutputArea-output .widget-hbox").first
        expect(widget).to_contain_text(f"{study.evaluate()['H1'].efficacy:.2%}")
        expect(widget.locator("img")).to_have_js_property("naturalWidth", 720)
        widget.screenshot(path=os.environ.get("EXPLORER_SCREENSHOT", tmp_path / "explorer.png"))

        def enter(label, text):
            widget.get_by_label(label, exact=True).fill(text)
            page.keyboard.press("Enter")

        enter("Final efficacy", "1.5")
        expect(widget.get_by_role("status")).to_contain_text("must lie between 0 and 1")
        enter("Final efficacy", "0.95")
        looser = study.design.replace(efficacy=bgsd.Criterion([0.999] * 4 + [0.95]))
        expect(widget).to_contain_text(
            f"{bgsd.evaluate(looser, study.scenarios)['H1'].efficacy:.2%}"
        )
        widget.get_by_label("Boundary").select_option("obrien_fleming")
        widget.get_by_role("button", name="Calibrate").click()
        expect(widget.get_by_role("status")).to_contain_text("Calibrated")
        widget.get_by_role("button", name="Save").click()
        expect(widget.get_by_role("status")).to_contain_text("Saved")
        browser.close()
    saved = bgsd.load(tmp_path / "notebooks/binary_explored.yaml")
    assert 0.024 < bgsd.type1_error(saved.design, (0.15, 0.5)).maximum <= 0.025
