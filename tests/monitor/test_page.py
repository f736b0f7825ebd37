"""The dashboard in headless Chromium."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.async_api import async_playwright, expect

from node_service.monitor.web import serving
from node_service.protocol.messages import Outcome
from tests.monitor.stage import LINEAR, Stage, make_fleet, standing_fleet, trace
from tests.paced import OPTIMUM
from tests.support import PATIENCE_S, require

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
async def page():
    """A page that must log no error and ask nothing of the internet."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=require(shutil.which("chromium"), "Chromium")
        )
        page = await browser.new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on(
            "request", lambda asked: asked.url.startswith("http://127.0.0.1:") or faults.append(asked.url)
        )
        yield page
        await browser.close()
    assert faults == []


async def last_step_drawn(page, beyond):
    last_step = "document.getElementById('chart').data?.at(-1).x.at(-1)"
    step = await page.wait_for_function(f"beyond => {last_step} > beyond && {last_step}", arg=beyond)
    return await step.json_value()


async def test_the_page_follows_a_real_fleet_through_a_crash_to_its_answer(paced, page):
    paced.allow(4)
    monitor, url = paced.start_dashboard()
    nodes = {name: paced.start("node", "--name", name, "--json") for name in "abc"}
    await page.goto(url)

    step = await last_step_drawn(page, beyond=0)
    paced.allow(10)
    await last_step_drawn(page, beyond=max(step, 4))
    await expect(page.locator("#chart .js-line").first).to_be_visible()

    nodes["c"].kill()
    await expect(page.locator("#headline")).to_have_text("Held up by c (offline)")
    await expect(page.locator("#graph [data-node=c]")).to_have_attribute("data-state", "offline")
    await expect(page.locator("#nodes [data-node=c] .state")).to_have_text("offline")

    paced.start("node", "--name", "c")
    paced.allow()
    await expect(page.locator("#headline")).to_contain_text("Converged")
    await expect(page.locator("#legend")).to_have_text("3 done")
    shown = await page.locator("#coefficients td").last.inner_text()
    assert float(shown) == pytest.approx(OPTIMUM, rel=1e-4)

    async with page.expect_download() as download:
        await page.get_by_text("Result JSON").click()
    result = json.loads(Path(await (await download.value).path()).read_text())
    assert result["x"] == json.loads(nodes["a"].finish()[1])["x"]

    assert json.loads(monitor.popen.stdout.readline()) == result
    monitor.popen.terminate()
    assert monitor.finish() == (0, "")
    await expect(page.locator("#headline")).to_have_text("The monitor does not answer")


async def test_200_nodes_fit_a_phone_and_text_from_the_network_stays_text(page, monkeypatch):
    markup = "<img src=x id=injected>" + "long" * 40
    stage = Stage(make_fleet(LINEAR, network={"nodes": 200, "topology": "grid"})).settle()
    stage.everyone("running")
    stage.status("n001", "running", step=2, x=[1.0], names=[markup], trace=trace(2.0, 1.0))
    stage.status("n150", "failed", outcome=Outcome(status="failed", message=markup))
    stage.call(node="n001", obstacle=markup)
    monkeypatch.setattr("node_service.monitor.web.monotonic", lambda: stage.now)
    await page.set_viewport_size({"width": 360, "height": 740})

    async with serving(stage.monitor, "127.0.0.1", 0) as url:
        await page.goto(url)
        for place in ("#detail", "#coefficients th", "#nodes tbody tr:first-child .quiet"):
            await expect(page.locator(place)).to_have_text(markup)
        await expect(page.locator("#graph .node")).to_have_count(200)
        assert await page.locator("#injected").count() == 0
        assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_the_answer_is_first_and_a_distance_cannot_be_taken_for_the_papers_ratio(page, monkeypatch):
    stage = Stage().settle()
    outcome = Outcome(status="converged", error_bound=0.5004, certified=True, ended_by="vote")
    stage.fit(1, x=[4.5], outcome=outcome)
    monkeypatch.setattr("node_service.monitor.web.monotonic", lambda: stage.now)

    async with serving(stage.monitor, "127.0.0.1", 0) as url:
        await page.goto(url)
        await expect(page.locator(".card").first).to_contain_text(
            "The paper's vote ended the run. The answer is proven to be within 0.51 of the optimum."
        )
        await expect(page.locator("#figures dt")).to_contain_text(["Distance", "Normalized e[k]"])
        await expect(page.locator("#figures dd:first-of-type")).to_contain_text(["0.5", "0.306"])
        await expect(page.locator("#nodes td:nth-child(4)")).to_have_text(["0.5"] * 3)
        rounded = "import('./static/format.js').then(its => [0.5004, 0.5, 9.91e-5].map(its.roundedUp))"
        assert await page.evaluate(rounded) == ["0.51", "0.5", "1e−4"]


async def test_a_standing_fleets_answer_stays_on_the_page_with_its_age_and_each_trouble(page, monkeypatch):
    stage = Stage(standing_fleet())
    stage.finish(x=[4.5], extra={"output": 7.0})
    stage.settle().now += 200
    stage.results()
    stage.everyone("running", run=2, x=[9.0])
    stage.withdraw("c", "<b>c.csv</b> is empty", run=2)
    monkeypatch.setattr("node_service.monitor.web.monotonic", lambda: stage.now)
    await page.set_viewport_size({"width": 360, "height": 740})

    async with serving(stage.monitor, "127.0.0.1", 0) as url:
        await page.goto(url)
        await expect(page.locator("#answer-age")).to_have_text("The last answer is at least 3 min old")
        await expect(page.locator("#answer-remark")).to_contain_text("stale")
        await expect(page.locator("#coefficients td").last).to_have_text("4.500000")
        await expect(page.locator("#nodes [data-node=a] td").last).to_have_text("7.000000")
        await expect(page.locator("#notices")).to_contain_text("c has withdrawn: <b>c.csv</b> is empty. Put")
        await expect(page.locator("#result-link")).to_have_attribute("href", "result.json")
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

        stage.fit(3, x=[])
        await expect(page.locator("#no-x")).to_contain_text("Each node has it in its result.json")
        await expect(page.locator("#coefficients td")).to_have_count(0)
