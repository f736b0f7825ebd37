"""A standing fleet, scripted: the last answer, its age, and each node's trouble."""

import gc
import tracemalloc

import pytest

from node_service.monitor.finals import PATIENCE_S
from node_service.monitor.lines import LASTING_S, PlainLines
from node_service.protocol.messages import Outcome, PreviousAnswer, Status
from tests.monitor.stage import Stage, standing_fleet

COLLINEAR = Outcome(status="bad_input", message="u and v are collinear; drop one")


def shown(stage):
    answer = stage.snapshot.answer
    return answer and (answer.result.x, answer.age, answer.age_is_lower_bound, answer.is_stale)


def previous(answer, age, x):
    return PreviousAnswer(answer=answer, age=age, outcome=Outcome(status="converged"), x=x)


def test_the_answer_stays_through_a_refit_and_is_stale_once_that_is_overdue(resting):
    resting.now += 60.5
    resting.everyone("running", run=2)
    assert (resting.snapshot.result, shown(resting)) == (None, ([4.0], 60, False, False))
    resting.now += 20
    assert shown(resting) == ([4.0], 80, False, True)
    resting.finish(x=[5.0], run=2)
    assert shown(resting) == ([5.0], 0, False, False)


def test_a_refit_that_fails_leaves_the_answer_and_makes_it_stale(resting):
    resting.fit(2, x=[], outcome=COLLINEAR)
    assert [result.message for result in resting.results()] == [COLLINEAR.message]
    assert resting.summary.headline == "The last fit failed: bad input"
    assert shown(resting) == ([4.0], 0, False, True)


def test_a_failure_is_served_until_there_is_an_answer():
    stage = Stage(standing_fleet()).settle()
    stage.fit(1, x=[], outcome=COLLINEAR)
    stage.everyone("loading", run=2)
    assert (stage.monitor.last_result.message, shown(stage)) == (COLLINEAR.message, None)


def test_a_fleet_that_never_begins_its_refit_is_not_shown_as_well(resting):
    resting.now += 100
    assert (resting.summary.phase, resting.summary.headline) == ("stalled", "The refit is overdue")


def test_a_device_that_restarts_alone_takes_neither_the_answer_nor_the_others_away(resting):
    resting.will("b")
    resting.status("b", "loading", run=2)
    assert (resting.states, shown(resting)[0]) == (["done", "loading", "done"], [4.0])
    resting.withdraw("b", "b.csv is missing", run=2)
    assert (resting.states, resting.summary.phase) == (["done", "withdrawn", "done"], "converged")
    assert resting.results() == []


def test_a_withdrawn_node_holds_the_fleet_up_with_its_cause_and_ends_no_run(resting):
    resting.everyone("waiting", run=2)
    resting.withdraw("c", "c.csv, line 7: 'ERR' is no number", run=2)
    notice = (
        "c has withdrawn: c.csv, line 7: 'ERR' is no number. "
        "Put that right on the device, and it returns by itself."
    )
    assert (resting.summary.headline, resting.snapshot.notices) == ("Held up by c (withdrawn)", [notice])
    resting.call(away=["c"], evicted=["c"])
    assert (resting.states[2], resting.snapshot.notices) == ("evicted", [notice])
    for node in "ab":
        resting.withdraw(node, "the disk is gone", run=2)
    assert (resting.summary.phase, resting.results()) == ("stalled", [])


def test_the_coordinator_says_why_a_node_that_the_monitor_cannot_hear_is_away():
    stage = Stage(standing_fleet()).settle()
    for node in "ab":
        stage.status(node, "waiting")
    stage.call("gathering", away=["b", "c"])
    assert stage.snapshot.notices == []  # its first call, before it has heard anyone
    stage.call("gathering", away=["c"], reasons={"c": "it has another fleet file"})
    assert stage.snapshot.notices[0].startswith("c is absent: it has another fleet file.")


@pytest.mark.parametrize("retained", [True, False], ids=["retained", "repeated after a broker's restart"])
def test_the_age_of_an_answer_from_before_the_monitor_is_a_lower_bound(retained):
    stage = Stage(standing_fleet(), skip_old_result=True)
    if not retained:
        stage.settle()
    stage.finish()
    stage.settle().now += 5
    assert (shown(stage), stage.results()) == (([4.0], 5, True, False), [])


def test_a_late_monitor_finds_the_answer_though_one_device_has_restarted():
    stage = Stage(standing_fleet())
    stage.finish("ab")
    stage.status("c", "loading", run=2)
    stage.settle().now += PATIENCE_S
    assert shown(stage)[0] == [4.0]


def test_the_answer_of_a_minority_may_be_outdated_and_is_not_shown():
    stage = Stage(standing_fleet())
    stage.finish("c")
    for node in "ab":
        stage.status(node, "running", run=9)
    stage.settle().now += PATIENCE_S
    assert shown(stage) is None


def test_a_monitor_that_starts_in_a_stall_is_told_the_last_answer():
    stage = Stage(standing_fleet())
    stage.status("a", "waiting", previous=previous(7, 3600.0, [4.0]))
    assert shown(stage.settle()) == ([4.0], 3600, True, True)
    stage.status("a", "waiting", previous=previous(7, 3602.5, [4.0]))
    stage.status("c", "waiting", previous=previous(6, 9000.0, [3.0]))  # it was cut off before that one
    assert (shown(stage), stage.results()) == (([4.0], 3602, False, True), [])


def test_a_newer_answer_without_its_x_replaces_the_older_one(resting):
    resting.now += 200
    resting.status("a", "waiting", run=3, previous=previous(7, 30.0, None))
    result = resting.snapshot.answer.result
    assert (result.status, result.x) == ("failed", [])


def test_a_twin_is_named_and_begins_no_run(resting):
    resting.now += 30.5
    resting.status("b", "loading", run=9)
    resting.finish("b", seq=8, rival=(9, 30.0))
    resting.publish(resting.topics.status("b"), Status(v=1, state="offline", process=9).encode())
    assert (resting.states, resting.results(), resting.snapshot.runs) == (["done"] * 3, [], 1)
    assert (resting.summary.phase, shown(resting)) == ("converged", ([4.0], 30, False, False))
    assert "one name: b" in resting.snapshot.notices[0]


def test_statuses_that_are_repeated_after_a_reconnection_do_not_renew_the_answer(resting):
    resting.now += 30
    resting.connect()
    resting.settle().finish(seq=9)
    assert (resting.states, resting.results()) == (["done"] * 3, [])
    assert shown(resting) == ([4.0], 30, False, False)


def test_the_log_is_silent_on_sound_refits_and_tells_of_a_trouble_once(resting):
    lines = []
    show = PlainLines(lines.append)

    def wait(seconds):
        for _ in range(int(seconds)):
            resting.now += 1
            show(resting.snapshot, resting.now)

    for run in range(2, 6):
        resting.status("a", "loading", run)
        wait(1)
        resting.everyone("running", run=run, step=1)
        wait(5)
        resting.fit(run)
        wait(60)
    assert lines == []

    resting.everyone("waiting", run=6)
    for _ in range(100):
        resting.withdraw("c", "c.csv is empty", run=6)
        resting.call("gathering", away=["c"])
        wait(LASTING_S)
    headline, answer, notice = lines
    assert headline.startswith("Held up by c (withdrawn)")
    assert answer == "Last answer (64 s old): x0 = 4"
    assert notice.startswith("c has withdrawn: c.csv is empty.")


def test_memory_stays_flat_over_many_refits(resting):
    show = PlainLines(lambda line: None)

    def memory_after(runs):
        for run in runs:
            resting.withdraw(
                "c",
                f"c.csv, line {run}: " + "long enough that the JSON parser does not cache it " * 2,
                run=run,
            )
            resting.fit(run, "ab", excluded="c")
            resting.now += 60
            show(resting.snapshot, resting.now)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = memory_after(range(2, 100)), memory_after(range(100, 600))
    finally:
        tracemalloc.stop()
    assert resting.snapshot.runs == 599
    assert after - before < 500 * 20  # less than one small object for each refit
