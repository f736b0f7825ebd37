"""Logs as devices write them: headers that change, preambles, units, switches and power cuts."""

import numpy as np
import pytest

from node_service import BadInput, Fleet, simulate
from node_service.fleet.table_reader import TableReader
from node_service.tables.parsing import parse
from node_service.tables.request import Columns, Form, Request
from tests.tables.forms import HEADER, make_rows, save, text_of, words

pytestmark = pytest.mark.usefixtures("block_size")

ROWS = make_rows(40)
FEATURES = HEADER[:-1]


def numbers(rows):
    return np.array(rows, dtype=float).tolist()


def said(table):
    return " ".join(table.warnings)


def picked(rows, order):
    """A section with these columns of the rows. A name stands for a column of other numbers."""
    cells = [[row[at] if isinstance(at, int) else "7.5" for at in order] for row in rows]
    return text_of(cells, header=[HEADER[at] if isinstance(at, int) else at for at in order])


@pytest.mark.parametrize("cut", [1, 6, 7, 13, 14, 39])
@pytest.mark.parametrize(
    "order", [(3, 2, 1, 0), (1, 0, 2, 3), (0, "rh", 1, 2, 3), (0, 1, 2, 3, "rh")], ids=str
)
def test_a_header_that_changes_is_matched_by_name(read, order, cut):
    plain = (0, 1, 2, 3)
    for first, second in ((plain, order), (order, plain)):
        text = picked(ROWS[:cut], first) + picked(ROWS[cut:], second)
        table, values = read(text, features=FEATURES)
        assert (values, table.warnings) == (numbers(ROWS), ())


def test_a_column_that_comes_later_is_no_feature_unless_it_is_listed(read):
    table, values = read(text_of(ROWS[:9]) + picked(ROWS[9:], (0, "rh", 1, 2, 3)))
    assert values == numbers(ROWS) and "line 11 adds 'rh'" in said(table)


@pytest.mark.parametrize("count", [9, 1200])
def test_rows_under_a_header_that_lacks_a_column_are_missing_values(read, count):
    without = picked(make_rows(count, seed=1), (0, 2, 3))
    for text in (without + text_of(ROWS), text_of(ROWS) + without):
        with pytest.raises(BadInput, match=words("header in line…has no column 'load'")):
            read(text, features=FEATURES)
        table, values = read(text, features=FEATURES, missing="drop")
        assert values == numbers(ROWS) and "has no column 'load'" in said(table)


def test_rename_joins_a_column_whose_name_changed(read):
    text = text_of(ROWS[:9], header=["température", "Load (S/N 1)", "flow", "y"]) + text_of(ROWS[9:])
    assert read(text, features=FEATURES, rename={"load (s/n 1)": "load"})[1] == numbers(ROWS)


def test_a_nodes_rename_adds_to_the_fleets(read):
    text = text_of(ROWS, header=["T", "L", "flow", "y"])
    keys = {"rename": {"T": "température"}, "reading": {"a": {"rename": {"L": "load"}}}}
    assert read(text, **keys)[0].columns == tuple(FEATURES)


def campbell(rows, unit="kW"):
    heading = '"TOA5","mast","CR1000","1234","Std.32","CPU:a.CR1","4321"\n"TIMESTAMP",'
    units = f'"TS","","","",""\n"","C","{unit}","l/s",""\n"","Avg","Avg","Smp","Smp"\n'
    names, *lines = text_of(rows).splitlines(keepends=True)
    return heading + names + units + "".join(f'"2026-03-01 00:00",{line}' for line in lines)


@pytest.mark.parametrize("cut", range(1, 9))
def test_a_restart_repeats_the_title_and_the_rows_of_units(read, cut):
    assert read(campbell(ROWS[:cut]) + campbell(ROWS[cut:]), features=FEATURES)[1] == numbers(ROWS)


def test_a_row_of_units_that_changes_is_refused(read):
    with pytest.raises(BadInput, match=words("column 'load': 'W' is not the unit 'kW'")):
        read(campbell(ROWS[:9]) + campbell(ROWS[9:], "W"), features=FEATURES)


@pytest.mark.parametrize("count", [12, 1500])
def test_another_table_above_is_left_out_with_a_warning(read, count):
    above = "Latitude: 45.000\nmonth,year\n" + "1,2006\n" * count
    table, values = read(above + text_of(ROWS))
    assert values == numbers(ROWS) and "line 2 begins another table" in said(table)
    table, values = read(above + text_of(ROWS), header_line=count + 3)
    assert (values, table.warnings) == (numbers(ROWS), ())


def test_header_line_settles_which_of_two_like_tables_is_meant_or_is_refused(read):
    text = text_of(make_rows(5, seed=1)) + "\n" + text_of(ROWS)
    assert read(text, header_line=8)[1] == numbers(ROWS)
    for line, complaint in (
        (7, "has nothing in line 7"),
        (99, "has nothing in line 99"),
        (9, "in line 9 are"),
    ):
        with pytest.raises(BadInput, match=complaint):
            read(text, header_line=line)


@pytest.mark.parametrize(
    "legend",
    [
        "\nload: mean of 10 min, in kW\nflow: at 2 m\n",
        "\nLegend\nload,mean power\nflow,water\n",
        "Notes:\n" + "G(h): global irradiance, on the plane\n" * 12 + "PVGIS (c) European Union, 2001-2023",
    ],
)
def test_a_legend_below_is_left_out(read, legend):
    table, values = read(text_of(ROWS) + legend)
    assert values == numbers(ROWS) and "remarks" in said(table)


def test_prose_above_a_file_with_no_header_is_passed_over(read):
    prose = "Fitted form: y = a + b\n40 rows of 4\nResidual sum: 3 4\nThe end\nData: y flow load\n\n"
    assert read(prose + text_of(ROWS, " ", header=[]), columns=HEADER)[1] == numbers(ROWS)
    assert read(prose + text_of(ROWS, ";", header=[]), columns=HEADER)[1] == numbers(ROWS)


@pytest.mark.parametrize("name", ["# of people", "#cars", "% open"])
def test_a_name_may_begin_with_a_comment_sign(read, name):
    assert read(text_of(ROWS, header=[name, *HEADER[1:]]), features=[name, "load", "flow"])[1] == numbers(
        ROWS
    )


def test_of_two_names_that_differ_in_case_the_exact_one_wins(read):
    text = "t,T,y\n1,2,3\n4,5,6\n"
    assert read(text, features=["T"])[1] == [[2, 3], [5, 6]]
    assert read(text, features=["t"], target="T")[1] == [[1, 2], [4, 5]]
    assert read(text, rename={"t": "time"})[0].columns == ("time", "T")
    with pytest.raises(BadInput, match="'Y' and 'y' are one column"):
        read(text, features=["Y"])


def test_switches_are_ones_and_zeros(read):
    states = ["on", "OFF", " Open", "closed", "1", "On"] * 5
    text = text_of([[state, str(at)] for at, state in enumerate(states)], header=["open", "y"])
    assert [row[0] for row in read(text)[1]] == [1, 0, 1, 0, 1, 1] * 5
    with pytest.raises(BadInput, match=words("line 32, column 'open': 'opening' is not a number")):
        read(text + "opening,1\n")


def test_switches_stay_words_as_class_labels(tmp_path):
    rows = [[row[0], ("on", "off", "open", "closed")[at % 4]] for at, row in enumerate(ROWS)]
    problem = {"model": "logistic", "target": "y", "l2": 0.1}
    problem["data"] = str(save(tmp_path / "all.csv", text_of(rows, header=["a", "y"])))
    names = simulate(Fleet(network={"nodes": 2}, problem=problem)).names
    assert list(dict.fromkeys(name.partition(":")[0] for name in names)) == ["closed", "off", "on", "open"]


def with_units(rows):
    return [[f"{a} °C", f"{b}kW", f"{c}\u202fm³/h", f"{y}%"] for a, b, c, y in rows]


@pytest.mark.parametrize("mark", ".,")
def test_a_unit_may_follow_each_number(read, mark):
    table, values = read(text_of(with_units(ROWS), ";").replace(".", mark))
    assert values == numbers(ROWS)
    assert table.units == {"température": "°C", "load": "kW", "flow": "m3/h", "y": "%"}


@pytest.mark.parametrize("row", [0, 1, 30])
@pytest.mark.parametrize("cell", ["12.50W", "12.50 MW", "12.50kw", "12.50", "12.50kWh", "1.5kkW"])
def test_two_units_in_a_column_are_refused(read, cell, row):
    rows = with_units(ROWS)
    rows[row][1] = cell
    with pytest.raises(BadInput, match=words("column 'load': …is not in the unit of")):
        read(text_of(rows), missing="drop")


def test_a_column_with_a_unit_may_have_gaps_codes_zeros_and_a_cut_end(read):
    text = "a,y\n1,NA\n2,-999\n3,0\n4,2.5 kW\n5,-1 kW\n6,3.5kW\n7,4.5 k"
    assert read(text, missing="drop", missing_values=[-999, "-1 kW"])[1] == [[3, 0], [4, 2.5], [6, 3.5]]


@pytest.mark.parametrize("row", [0, 8, 20, 39])
@pytest.mark.parametrize(
    "tear", ["1.5,2\0\0\0.5,3.5,4.5\n", '1.5,"2\0\0\n', "1.5,2.5,3.5,4\0\0\0\n"], ids=repr
)
def test_a_torn_line_is_an_error_or_left_out_whole(read, tear, row):
    text = text_of(ROWS[:row]) + tear + text_of(ROWS[row:], header=[])
    with pytest.raises(BadInput, match=words(f"line {row + 2} is torn…drop")):
        read(text)
    table, values = read(text, missing="drop")
    assert (values, table.dropped_rows) == (numbers(ROWS), 1) and f"line {row + 2}" in said(table)


def test_the_header_that_follows_a_tear_still_counts(read):
    text = text_of(ROWS[:9]) + "1.5,2\0\0\0" + picked(ROWS[9:], (3, 2, 1, 0))
    assert read(text, missing="drop")[1] == numbers(ROWS)


def test_zero_bytes_that_tear_nothing_are_passed_over(read):
    for text in (
        text_of(ROWS[:9]) + "\0" * 200_000 + text_of(ROWS[9:], header=[]) + "\0" * 9,
        text_of(ROWS).replace("\n", "\0\n"),
    ):
        table, values = read(text)
        assert (values, table.warnings) == (numbers(ROWS), ())
    assert read("a,note,y\n1,ok\0\0,2\n3,fine,4\n", features=["a"])[1] == [[1, 2], [3, 4]]


def test_a_row_of_data_that_begins_like_a_legend_is_kept(read):
    assert read("note,a,y\nok,1,2\na: low,3,4\n", features=["a"])[1] == [[1, 2], [3, 4]]


def test_a_cut_last_line_is_judged_by_the_rows_above_a_repeated_header_too(read):
    assert read(text_of(ROWS) + text_of([["1.25", "2.50", "3.75", "4"]]).rstrip())[1] == numbers(ROWS)


def test_a_model_may_ask_for_empty_cells_infinities_text_and_every_row(tmp_path):
    columns = Columns(
        ["a", "b"],
        fixed_by="the model",
        may_be_empty=["b"],
        may_be_infinite=["b"],
        optional_text=["status", "absent"],
        drops_rows=False,
    )

    def parsed(text):
        return parse(save(tmp_path / "a.csv", "a,Status,b\n" + text), Request(columns, Form(), "drop"), ())

    file = parsed("1, off ,-∞\n\n2,,Inf\n3,on,")
    np.testing.assert_array_equal(file.values, [[1, -np.inf], [2, np.inf], [3, np.nan]])
    assert (file.texts, list(file.lines)) == ({"status": ["off", "", "on"]}, [2, 4, 5])
    for fault in (",on,1\n", "1,on\n", "1,o\0\0n,2\n", "1,o"):
        with pytest.raises(BadInput, match=words("line 3…the model needs every row")):
            parsed("1,on,2\n" + fault)


def test_a_place_with_accents_names_the_node_without_them(tmp_path):
    path = save(tmp_path / "all.csv", "site,a,y\nZürich Nord,1,0\nŁódź,2,0\n")
    problem = {"data": str(path), "target": "y", "split_by": "site"}
    with pytest.raises(BadInput, match='write "Zurich-Nord"'):
        Fleet(network={"nodes": ["Zürich Nord", "Lodz"]}, problem=problem)
    fleet = Fleet(network={"nodes": ["Zurich-Nord", "Lodz"], "topology": "Ring"}, problem=problem)
    assert TableReader(fleet).read("Lodz").values.tolist() == [[2]]


INDEXES = {
    "dates": lambda at: f"2025-03-01T10:{at:02}:00Z",
    "month first": lambda at: f"Mar 1 10:{at:02}",
    "row numbers": str,
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize(
    "labels", [{40: ["Min", "Max", "Avg", "Std"]}, {17: ["Mean"]}, {20: ["Total"], 40: ["Total"]}], ids=str
)
def test_statistics_among_times_or_row_numbers_are_left_out(read, index, labels):
    for order, label_cells in ((1, "hall,{}"), (1, "{},"), (-1, "hall,{}")):
        rows = [["hall", index(at), *row] for at, row in enumerate(ROWS)]
        for at in sorted(labels, reverse=True):
            rows[at:at] = [[*label_cells.format(label).split(","), *ROWS[0]] for label in labels[at]]
        header, *rows = (row[::order] for row in [["site", "at", *HEADER], *rows])
        table, values = read(text_of(rows, header=header), features=FEATURES)
        assert values == numbers(ROWS) and f"line {min(labels) + 2} holds totals" in said(table)


@pytest.mark.parametrize("cells", [["1", "2", "3", "max"], ["Ann", "Bo", "Li", "Max"]], ids=str)
def test_such_a_word_among_settings_or_names_is_data(read, cells):
    rows = [[cells[at % 4], *row] for at, row in enumerate(ROWS)]
    table, values = read(text_of(rows, header=["who", *HEADER]), features=FEATURES)
    assert (values, table.warnings) == (numbers(ROWS), ())


def test_a_class_called_average_stays_in_a_row_without_its_time(read):
    rows = [[f"10:{at:02}" * (at != 9), *row[:3], ["good", "average"][at % 2]] for at, row in enumerate(ROWS)]
    table, values = read(text_of(rows, header=["at", *HEADER]), features=FEATURES, model="logistic")
    assert (len(values), table.warnings) == (len(ROWS), ())


@pytest.mark.parametrize(("last", "is_doubted"), [(80, True), (81, False)])
def test_a_last_load_that_is_the_sum_of_the_others_is_doubted(read, last, is_doubted):
    text = f"demand,p_min,p_max,c2,c1\n50,0,99,0,10\n20,0,99,0,30\n10,0,99,0,50\n{last},,,,\n"
    table, values = read(text, model="dispatch")
    assert len(values) == 4 and ("line 5 was read as data" in said(table)) == is_doubted
