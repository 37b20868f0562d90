"""The explorer's controls, and then the whole of it in JupyterLab under a browser."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from conftest import ROOT, command
from playwright.sync_api import expect, sync_playwright

import bgsd

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


def move(explorer, **settings):
    for name, value in settings.items():
        explorer._controls[name].value = value


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_it_opens_on_the_study_and_follows_every_control(path):
    study, explorer = bgsd.load(path), bgsd.explore(path)
    assert (
        explorer.study.design._stages == study.design._stages
        and explorer.study.scenarios == study.scenarios
    )
    first = explorer._picture.value
    move(
        explorer,
        looks=2,
        size=200,
        interim="99.5%",
        final="0,97",
        futility="off",
        prior="custom, both arms",
    )
    move(explorer, control=explorer._controls["control"].value * 1.1)
    design = explorer.study.design
    assert (design.looks.at, design.efficacy.groups[0][0].probability) == (
        (100, 200),
        (0.995, 0.97),
    )
    assert not design._stages[0].futility and bgsd.prior_summary(design).ess_moment[
        0
    ] == pytest.approx(20)
    power = bgsd.evaluate(design, explorer.study._of_interest(), trials=20_000)[0].efficacy
    assert f"{power:.2%}" in explorer._numbers.value and explorer._picture.value != first


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"final": "97.5"}, "write 0.975"),
        ({"size": 3}, "must be at least 5"),
        ({"interim": "0.9, 0.8"}, "each of 4 looks"),
    ],
)
def test_an_impossible_setting_shows_a_message_and_no_stale_result(setting, message, tmp_path):
    explorer = bgsd.explore(ROOT / "examples/binary.yaml")
    move(explorer, **setting)
    explorer._file.value = str(tmp_path / "s.yaml")
    explorer._attempt(explorer._save)
    assert (
        message in explorer._message.value
        and not explorer._numbers.value
        and not list(tmp_path.iterdir())
    )


def test_saving_keeps_a_file_that_was_there(tmp_path):
    explorer = bgsd.explore(ROOT / "examples/count.yaml")
    (tmp_path / "s.yaml").write_text("mine")
    explorer._file.value = str(tmp_path / "s.yaml")
    explorer._attempt(explorer._save)
    assert (
        "exists already" in explorer._message.value and (tmp_path / "s.yaml").read_text() == "mine"
    )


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
            yield f"{json.loads(found[0].read_text())['url']}lab/tree/notebooks/explorer.ipynb?token={token}"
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


def test_it_says_when_a_delayed_effect_becomes_constant():
    delayed = bgsd.Scenario("delayed", 0.1, effect=[1, 0.6], change_times=[3])
    design = bgsd.load(ROOT / "examples/survival.yaml").design
    explorer = bgsd.explore(bgsd.Study(design, [delayed]))
    assert "constant" not in explorer._message.value
    move(explorer, control=0.11)
    assert "is constant" in explorer._message.value
