"""One reading to a row, as Home Assistant and InfluxDB export them."""

import json
import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from node_service import BadInput, Fleet
from node_service.fleet.table_reader import TableReader
from tests.tables.forms import save, text_of, words

pytestmark = pytest.mark.usefixtures("block_size")

START = 1_736_121_600
LONG = {"time": "time", "name": "name", "value": "value", "every": 600}
STAMPS = {
    "ISO": lambda at: datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z"),
    "with an offset": lambda at: datetime.fromtimestamp(at, timezone(timedelta(hours=5.5))).isoformat(" "),
    "seconds": str,
    "milliseconds": lambda at: str(at * 1000),
    "nanoseconds": lambda at: str(at * 10**9),
}


def make_readings(seed=0):
    """In no order, and many of them just on a row's time."""
    draw = random.Random(seed)
    readings = [
        (START + 100 * step, name, "unavailable" if draw.random() < 0.1 else f"{draw.gauss(0, 9):.2f}")
        for name in ("a", "y", "unused")
        for step in draw.sample(range(200), 40)
    ]
    return draw.sample(readings, len(readings))


def expected(readings):
    """The rule, as the manual states it."""
    times, rows = [time for time, _, _ in readings], []
    for now in range(-(-min(times) // 600) * 600, max(times) + 1, 600):
        past = [[(at, value) for at, own, value in readings if own == name and at <= now] for name in "ay"]
        row = [max(own, default=(0, "unavailable"))[1] for own in past]
        rows += [] if "unavailable" in row else [[float(value) for value in row]]
    return rows


def long_text(readings, stamp=str):
    return text_of(
        [[name, value, stamp(at)] for at, name, value in readings], header=["name", "value", "time"]
    )


def with_column(readings, column, label):
    return text_of([[label, *reading] for reading in readings], header=[column, "time", "name", "value"])


@pytest.fixture
def read_long(read):
    return lambda text, ending=".csv", long=LONG, **keys: read(
        text, ending, long=long, **{"features": ["a"], "missing": "drop", **keys}
    )


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("seed", range(3))
def test_each_row_holds_the_latest_readings(read_long, seed, stamp):
    readings = make_readings(seed)
    table, values = read_long(long_text(readings, STAMPS[stamp]))
    assert (values, table.notes) == (expected(readings), ()) and len(values) > 15


def test_readings_may_be_json_lines_with_units_and_other_names(read_long):
    readings = make_readings()
    objects = (
        {"time": at, "name": f"sensor.{name}", "value": f"{value} W".replace("unavailable W", "unknown")}
        for at, name, value in readings
    )
    rename = {"sensor.a": "a", "sensor.y": "y"}
    table, values = read_long("".join(f"{json.dumps(one)}\n" for one in objects), ".jsonl", rename=rename)
    assert (values, table.units) == (expected(readings), {"a": "W", "y": "W"})


def test_the_target_may_be_a_class(read_long):
    readings = [(0, "a", "on"), (0, "y", "heat"), (700, "y", "idle"), (1200, "a", "off")]
    table, values = read_long(long_text(readings), model="logistic")
    assert (table.labels, values) == (("heat", "idle"), [[1, 0], [1, 0], [0, 1]])


def influx(readings, sensor, order=(0, 1, 2, 3)):
    def line(*cells):
        return ",".join(cells[at] for at in order)

    annotations = "#group,false,false,false,false,true,true\n#datatype,string,long,a,b,string,string\n"
    header = f"#default,_result,,,,,\n,result,table,{line('_time', '_value', '_field', 'tag')}\n"
    rows = "".join(f",,0,{line(STAMPS['ISO'](at), value, name, sensor)}\n" for at, name, value in readings)
    return f"{annotations}{header}{rows}\n"


INFLUX = {"time": "_time", "name": "_field", "value": "_value", "every": 600}


def test_influx_writes_several_tables_with_their_own_headers(read_long):
    readings = make_readings()
    text = influx(readings[:50], "A") + influx(readings[50:], "A", order=(3, 1, 0, 2))
    table, values = read_long(text, long=INFLUX)
    assert (values, table.notes) == (expected(readings), ())


def test_two_sensors_under_one_name_are_refused_or_told_apart(read_long, tmp_path):
    one, other = make_readings(), [(at + 9000, *rest) for at, *rest in make_readings(seed=1)]
    text = influx(one, "A") + influx(other, "B")
    with pytest.raises(BadInput, match=words("""'A' and 'B' in column 'tag'…["_field", "tag"]…split_by""")):
        read_long(text, long=INFLUX)

    keys = {"long": {**INFLUX, "name": ["_field", "tag"]}, "features": ["a.A"], "target": "y.A"}
    assert read_long(text, **keys)[1] == expected([*one, *((at, "B", "0") for at, _, _ in other)])

    problem = {"data": str(save(tmp_path / "all.csv", text)), "target": "y", "features": ["a"]}
    problem |= {"long": INFLUX, "split_by": "tag", "missing": "drop"}
    reader = TableReader(Fleet(network={"nodes": ["B", "A"]}, problem=problem))
    for node, readings in (("A", one), ("B", other)):
        table = reader.read(node)
        assert [*map(list, zip(table.values[:, 0], table.target, strict=True))] == expected(readings)


def test_any_other_column_that_may_tell_sensors_apart_is_named(read_long):
    def text(column):
        readings = make_readings()
        return with_column(readings[:60], column, "W") + with_column(readings[60:], column, "kW")

    assert "'W' and 'kW' in column 'wing'" in read_long(text("wing"))[0].notes[0]
    for column, remedy in (("unit", "in one unit"), ("device_id", "problem.long.name")):
        with pytest.raises(BadInput, match=remedy):
            read_long(text(column))


@pytest.mark.parametrize(
    ("readings", "warning"),
    [
        ([(0, "a", 1), (0, "y", 2), (0, "a", 3)], "'a' has two values at 1970-01-01T00:00:00Z"),
        ([(0, "a", 1), (0, "y", 2), (600_000, "a", 3)], "1,000 of 1,001 rows only repeat"),
        ([(0, "a", 1), (0, "y", 2), (0, "A", 3)], "'a' and 'A' were taken for two names"),
        ([(0, "a", 1), (0, "y", 2), ("", "a", 3)], "left out 1 reading with no time"),
    ],
)
def test_a_doubt_is_a_warning(read_long, readings, warning):
    assert warning in read_long(long_text(readings))[0].notes[0]


def test_times_without_a_zone_are_utc_with_a_warning_until_a_key_says(read_long):
    text = long_text([(f"2025-01-06 {at:02}:30", name, at) for at in range(24) for name in "ay"])
    daily = {**LONG, "every": 86_400 / 2}
    table, values = read_long(text, long=daily)
    assert values == [[11, 11]] and "have no zone" in table.notes[0]
    table, values = read_long(text, long={**daily, "zone": "Europe/Berlin"})
    assert (values, table.notes) == ([[0, 0], [12, 12]], ())


@pytest.mark.parametrize(("day", "is_repeated"), [("2025-10-26", True), ("2025-03-30", False)])
def test_the_hour_that_comes_twice_is_named(read_long, day, is_repeated):
    text = long_text([(f"{day} {at:02}:30", name, at) for at in range(5) for name in "ay"])
    table, _ = read_long(text, long={**LONG, "zone": "Europe/Berlin"})
    assert (f"'{day} 02:30' come twice" in str(table.notes)) == is_repeated


@pytest.mark.parametrize(
    ("readings", "keys", "complaint"),
    [
        (
            [(0, "a", 1), (START, "y", 2)],
            {"every": 1},
            "1970-01-01T00:00:00Z to 2025…limits are 10,000,000 rows",
        ),
        ([(0, "a", 1), (600, "y", 2)], {}, "'y' has no value at 1970-01-01T00:00:00Z…drop"),
        ([(0, "a", 1), (0, "yy", 2)], {}, "no column is named 'y' (did you mean 'yy'?)"),
        ([(0, "a", 1), (0, "y", "x")], {}, "line 3, column 'y': 'x' is not a number"),
        ([("01/02/2025 10:00", "a", 1)], {}, "line 2, column 'time': '01/02/2025 10:00' is not a time"),
        ([("20250106120000", "a", 1)], {}, "'20250106120000' is not a time"),
        ([("2025-01-06T10:00", "a", 1), ("2025-01-06T10:00Z", "y", 1)], {}, "has no zone, unlike"),
        ([], {"time": "when"}, "no column is named 'when'…problem.long.time"),
        ([], {"every": 0}, "problem.long.every: should be"),
        ([], {"evry": 1}, "problem.long.evry: unknown key"),
        ([], {"zone": "Mars"}, "problem.long.zone: 'Mars' is not known"),
        ([], {"value": "name"}, "'name' has two roles"),
    ],
)
def test_a_fault_is_named(read_long, readings, keys, complaint):
    with pytest.raises(BadInput, match=words(complaint)):
        read_long(long_text(readings), long=LONG | keys, missing="error")
