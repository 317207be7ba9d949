"""Whose rows are they? No vehicle's rows are lost, or taken for another's, in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import estimate, kalcell, refusal, write_json
from test_misreads import BASE, CURRENT, ROWS, TIME, VOLTAGE, cell, read, text_of, workbook, write

OTHER = BASE | {"Current (A)": cell(1)[0][::-1] * -1, "Voltage (V)": np.round(cell(1)[1][::-1] - 0.3, 4)}


def part(columns, rows):
    return {name: values[rows] for name, values in columns.items()}


def stacked(*tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def labelled(columns, name, label):
    return columns | {name: np.resize(label, len(columns["Time (s)"]))}


def records(columns):
    return [dict(zip(columns, map(float, row))) for row in zip(*columns.values())]


def sizes(*args):
    return {row["log"]: row["rows"] for row in kalcell("inspect", *args)["logs"]}


def said(*args):
    return kalcell("inspect", *args)["stderr"]


VEHICLES = [{"vin": "A", "samples": records(BASE)}, {"vin": "B", "samples": records(OTHER)}]


@pytest.mark.parametrize(
    "content",
    [{"vehicles": VEHICLES}, VEHICLES, [{"about": {"vin": v["vin"]}, "data": v["samples"]} for v in VEHICLES]],
    ids=["wrapped", "bare", "nested"],
)
def test_each_vehicle_in_json_keeps_its_rows(content):
    logs = read(write_json("a.json", content))[0]
    assert list(logs) == ["A", "B"]
    assert np.allclose(logs["B"]["voltage"].ravel(), OTHER["Voltage (V)"])


def test_each_list_in_json_is_a_table_and_pages_are_one():
    rows = records(BASE)
    assert sizes(write_json("a.json", {"A": rows, "B": records(OTHER)})) == {"a": ROWS, "a-B": ROWS}
    events = [{"time": int(time), "code": 3} for time in TIME[:20]]
    assert sizes(write_json("a.json", {"events": events, "samples": rows})) == {"a": ROWS}
    pages = [{"page": n, "status": "ok", "data": rows[n * 360 : (n + 1) * 360]} for n in range(2)]
    assert sizes(write_json("a.json", {"pages": pages})) == {"a": ROWS}


def test_json_on_one_line_counts_rows():
    rows = records(BASE)
    del rows[0]["Current (A)"], rows[7]["Current (A)"]
    Path("a.json").write_text(json.dumps(rows))
    assert "rows 1 and 8" in said("a.json").replace(",", " and")


@pytest.mark.parametrize("other", [OTHER, BASE | {"Current (A)": CURRENT + 0.5}], ids=["unlike", "alike"])
def test_stacked_vehicles_ask_for_their_column(other):
    write(stacked(labelled(BASE, "Kennzeichen", "K1"), labelled(other, "Kennzeichen", "K2")))
    assert "--log-column 4" in refusal("inspect", "log.csv")
    assert sizes("log.csv", "--log-column", 4) == {"K1": ROWS, "K2": ROWS}
    assert sizes("log.csv", "--log-column", "none") == {"log": 2 * ROWS}


def test_vehicles_that_take_uneven_turns_ask_for_their_column():
    slower = part(BASE | {"Time (s)": BASE["Time (s)"] + 0.5, "Voltage (V)": VOLTAGE - 0.3}, np.arange(ROWS) % 2 == 0)
    both = stacked(labelled(BASE, "Kennzeichen", "K11"), labelled(slower, "Kennzeichen", "K12"))
    write(part(both, np.argsort(both["Time (s)"])))
    assert "--log-column 4" in refusal("inspect", "log.csv")


def test_blocks_under_titles_get_a_warning():
    Path("blocks.csv").write_text(f"Vehicle: A\n{text_of(BASE)}Vehicle: B\n{text_of(OTHER)}")
    assert f"the dates go back on line {ROWS + 5}" in said("blocks.csv")


@pytest.mark.parametrize(
    "back_s, labels",
    [(3600, ["CEST", "CET"]), (TIME[0], ["first", "second"]), (86400, ["drive", "park"] * 4)],
    ids=["summer-time", "lost-date", "state"],
)
def test_a_clock_that_goes_back_is_no_other_vehicle(back_s, labels):
    time = TIME - back_s * (np.arange(ROWS) >= ROWS // 2)
    write(BASE | {"Time (s)": time, "remark": np.repeat(labels, ROWS // len(labels))})
    assert sizes("log.csv") == {"log": ROWS}


def test_trips_out_of_order_are_one_vehicle():
    write(stacked(labelled(part(BASE, np.s_[400:]), "trip", "b"), labelled(part(BASE, np.s_[:400]), "trip", "a")))
    assert sizes("log.csv") == {"log": ROWS}


def test_exports_that_overlap_are_one_vehicle():
    write(stacked(labelled(part(BASE, np.s_[:500]), "file", "a"), labelled(part(BASE, np.s_[200:]), "file", "b")))
    assert list(sizes("log.csv")) == ["log"]


def test_names_that_differ_by_a_slash_are_not_merged():
    write(stacked(labelled(BASE, "vehicle", "12/3"), labelled(OTHER, "vehicle", "12_3")))
    assert "'12/3' and '12_3'" in refusal("inspect", "log.csv")


def test_a_second_header_must_agree_with_the_first():
    first, second = text_of(part(BASE, np.s_[:400])), part(BASE, np.s_[400:])
    swapped = {name: second[name] for name in ("Time (s)", "Voltage (V)", "Current (A)")}
    for other in text_of(swapped), text_of(second).replace("(A)", "(mA)"):
        Path("log.csv").write_text(first + other)
        assert "line 402 is a header" in refusal("inspect", "log.csv")
    Path("log.csv").write_text(first + text_of(second).replace("Current (A)", "I [A]"))
    assert sizes("log.csv") == {"log": ROWS}


def test_a_blank_name_follows_the_row_above_only_in_blocks():
    tables = labelled(BASE, "vin", "A"), labelled(OTHER, "vin", ""), labelled(OTHER, "vin", "B")
    write(part(stacked(*tables), np.arange(3 * ROWS).reshape(3, -1).T.ravel()))
    assert sizes("log.csv") == {"A": ROWS, "B": ROWS} and "'vin' is blank" in said("log.csv")
    write(stacked(*(labelled(BASE, "vin", [name] + [""] * ROWS) for name in "AB")))
    assert sizes("log.csv") == {"A": ROWS, "B": ROWS} and "'vin' is blank" in said("log.csv")


def test_several_nights_at_once():
    for night in range(3):
        for name, columns in ("bus", BASE), ("van", OTHER):
            write(part(columns, np.s_[240 * night : 240 * (night + 1)]), f"{night}/{name}/{night}.csv")
    assert "--log NAME" not in refusal("inspect", 0, 1, "--log-per-folder")
    estimate(0, "--log-per-folder", "--capacity", 40)
    cells = estimate(1, 2, "--log-per-folder", "--resume", "result.h5")["cells"]
    assert {row["log"]: row["samples"] for row in cells} == {"bus": ROWS, "van": ROWS}


def test_sheets_of_one_battery_are_joined():
    early, late = part(BASE, np.s_[:400]), part(BASE, np.s_[400:])
    for sheets in {"b": late, "a": early}, {"a": early, "b": part(BASE, np.s_[350:])}:
        logs = read(workbook(sheets))[0]
        assert list(logs) == ["book"] and np.array_equal(logs["book"]["time"], TIME)
    assert len(sizes(workbook({"a": early, "b": part(OTHER, np.s_[350:])}))) == 2
    assert "--log-column none" in said(workbook({"b": part(BASE, np.s_[500:]), "a": early}))
    assert sizes("book.xlsx", "--log-column", "none") == {"book": ROWS - 100}
    assert len(sizes(workbook({"a": labelled(early, "vehicle", 1), "b": labelled(late, "vehicle", 2)}))) == 2


def test_sheets_that_cannot_be_read_say_what_to_do():
    headless = {str(values[400]): values[401:] for values in BASE.values()}
    assert "warning: book.xlsx: passed over b" in said(workbook({"a": part(BASE, np.s_[:400]), "b": headless}))
    signals = {"i": {"time": TIME, "current": CURRENT}, "v": {"time": TIME, "voltage": VOLTAGE}}
    assert "different tables" in refusal("inspect", workbook(signals))


@pytest.mark.parametrize("vins, logs", [("AB", ["A", "B"]), ("AA", ["a-fleet-1", "a-fleet-2"])])
def test_structs_go_by_their_vehicles(vins, logs):
    fleet = np.zeros(2, [(name, "O") for name in ("vin", "time", "current", "voltage")])
    for n, vin in enumerate(vins):
        fleet[n] = vin, 1.0 * TIME, CURRENT, VOLTAGE
    scipy.io.savemat("a.mat", {"fleet": fleet})
    assert sizes("a.mat") == dict.fromkeys(logs, ROWS)
