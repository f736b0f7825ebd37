from rich.console import Console

from node_service.monitor.lines import PlainLines
from node_service.monitor.terminal import panel
from tests.monitor.stage import LINEAR, Stage, make_fleet, trace


def screen(stage, width=80, height=24):
    console = Console(width=width, height=height, color_system=None)
    with console.capture() as capture:
        console.print(panel(stage.snapshot, width, height))
    return capture.get()


def test_plain_lines_tell_each_change_once_and_progress_sparingly(running):
    lines = []
    show = PlainLines(lines.append)
    show(running.snapshot, now=0.0)
    running.status("a", "running", step=3, x=[3.5], trace=trace(3.5, first=3, delta=0.01))
    show(running.snapshot, now=0.5)
    show(running.snapshot, now=1.0)
    running.will("c")
    show(running.snapshot, now=1.1)
    show(running.snapshot, now=9.0)
    assert [line.partition(". ")[0] for line in lines] == [
        "step 2  normalized e[k] 6.12e-01  distance 1.00e+00  Δ 1.00e-01  0 zooms",
        "Running.",
        "step 3  normalized e[k] 3.06e-01  distance 5.00e-01  Δ 1.00e-02  1 zoom",
        "Held up by c (offline)",
        "c is offline: disconnected",
    ]


def test_the_panel_says_who_waits_for_whom_and_reads_no_markup(running):
    running.status("b", "running", waiting_for=["c"])
    running.call(away=["c"], obstacle="[bold]as sent")
    text = screen(running)
    for part in ("Held up by c (offline)", "waiting for c", "e[k] █▁", "[bold]as sent", "4 messages"):
        assert part in text


def test_nodes_that_hold_one_x_show_one_distance(running):
    rows = [line.split() for line in screen(running).splitlines()[-4:]]
    assert [row[3] for row in rows] == ["distance", *["1.00e+00"] * 3]


def test_the_panel_keeps_a_standing_fleets_answer_and_gives_the_remedy(resting):
    resting.now += 7200
    resting.everyone("waiting", run=2)
    resting.will("c")
    text = screen(resting)
    assert "Last answer (2 h old, stale): x0 = 4" in text
    assert "Check its power" in text


def test_a_large_fleet_fits_the_screen_with_the_holdup_in_view():
    stage = Stage(make_fleet(LINEAR, network={"nodes": 500, "topology": "ring"})).settle()
    stage.everyone("running")
    stage.will("n499")
    lines = screen(stage).splitlines()
    assert len(lines) <= 24
    assert any(line.startswith("n499") for line in lines)
