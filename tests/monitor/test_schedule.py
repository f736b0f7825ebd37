"""What the monitor, the dashboard and `--plot` show of a plan."""

import numpy as np
import pytest
from playwright.async_api import expect

from node_service.monitor.plan_view import PlanView
from node_service.monitor.plots import save_plot
from node_service.monitor.web import serving
from tests.models.schedules import drawn
from tests.monitor.simulated import Watched
from tests.monitor.test_page import page  # noqa: F401 (a fixture)

LABELS = ["<a href=x>y</a>", "$\\nonsense$", "=1+1"]


def finished(folder, nodes="abc", **sections):
    schedule = drawn(1, list(nodes), periods=3)
    schedule.series["time"] = LABELS
    watched = Watched(schedule.fleet(folder, **sections), job_s=0).start_all()
    return watched, watched.wait_until(lambda snapshot: snapshot.answer).answer


def test_the_monitor_has_the_nodes_own_view_and_the_layers_add_up(tmp_path):
    watched, answer = finished(tmp_path, "abcdefghijkl")
    assert answer.plan == PlanView.of(watched.outcome)
    assert (answer.result.cost, answer.result.gap) == (watched.outcome.cost, watched.outcome.gap)
    assert len(answer.plan.layers) == 11
    assert np.sum([layer.draw for layer in answer.plan.layers], axis=0) == pytest.approx(answer.plan.draw)


def test_a_private_fleet_publishes_its_total_and_no_node_s_plan(tmp_path):
    watched, answer = finished(tmp_path, private=True)
    assert answer.plan.draw == watched.outcome.draw and not answer.plan.layers
    published = b"".join(watched.network.retained.values())
    assert not any(word in published for word in (b'"d0"', b"shortfall", b'"extra"'))


def test_the_plot_shows_the_nodes_and_leaves_labels_as_text(tmp_path):
    watched, _ = finished(tmp_path, ["north", "south"])
    save_plot(watched.fleet, watched.outcome, tmp_path / "plan.svg")
    assert all(word in (tmp_path / "plan.svg").read_text() for word in ("north", "limit", LABELS[1]))


async def test_the_page_draws_the_plan_on_a_phone_and_leaves_labels_as_text(tmp_path, page, monkeypatch):  # noqa: F811
    watched, _ = finished(tmp_path)
    monkeypatch.setattr("node_service.monitor.web.monotonic", lambda: watched.network.now)
    await page.set_viewport_size({"width": 360, "height": 740})
    async with serving(watched.monitor, "127.0.0.1", 0) as url:
        await page.goto(url)
        await expect(page.locator("#plan-chart .xtick").first).to_have_text(LABELS[0])
        await expect(page.locator("#plan-chart .bars")).to_have_count(3)
        await expect(page.locator("#figures")).to_contain_text("of the least")
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360
