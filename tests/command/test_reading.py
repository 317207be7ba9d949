"""One log in many spellings gives one result."""

import gzip
import json
import random
import zipfile
from datetime import datetime, timedelta, timezone
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, attempt, kalcell, read_group, refusal, write_csv, write_fleet

ROWS = 60
TIME = np.arange(ROWS) * 30.0
CURRENT = np.round(np.where(np.arange(ROWS) % 20 < 10, -1.5, 0.75) + 0.001 * np.arange(ROWS), 3)
VOLTAGE = np.round(3.7 + 0.05 * CURRENT, 4)
LOG = {"time": TIME, "current": CURRENT, "voltage": VOLTAGE}
START = datetime(2024, 3, 14, 23, 45, tzinfo=timezone.utc)


def imported(*args):
    facts = kalcell("import", *args, "-o", "fleet.h5")
    return facts, read_group("fleet.h5", "logs/" + facts["logs"][0]["log"])


def assert_is_the_log(log):
    np.testing.assert_allclose(log["time"] - log["time"][0], TIME, atol=2e-3)
    np.testing.assert_allclose(log["current"], CURRENT, rtol=1e-6)
    np.testing.assert_allclose(log["voltage"], VOLTAGE, rtol=1e-6)


def dates(form, zone=0):
    return [(START + timedelta(seconds=t)).astimezone(timezone(timedelta(hours=zone))).strftime(form) for t in TIME]


def durations(form="{h:02}:{m:02}:{s:02}"):
    return [form.format(h=int(t) // 3600, m=int(t) // 60 % 60, s=int(t) % 60) for t in TIME]


def lines_of(columns, delimiter=","):
    return [delimiter.join(columns)] + [delimiter.join(map(str, row)) for row in zip(*columns.values())]


@pytest.mark.parametrize("seed", range(120))
def test_any_spelling(seed):
    pick = random.Random(seed).choice
    delimiter = pick(",;\t")
    mark = "." if delimiter == "," else pick(".,")
    unix = START.timestamp() + TIME
    times = [
        ("Time", "s", TIME),
        ("Test Time", "h", TIME / 3600),
        ("Elapsed time", "min", TIME / 60),
        ("time", "ms", TIME * 1000),
        ("Timestamp", "", unix),
        ("Timestamp", "UTC", np.array([f"{days:.11f}".replace(".", mark) for days in unix / 86400 + 25569])),
        ("timestamp", "", unix * 1000),
        ("Total Time", "", durations()),
        ("Time", "", dates("%H:%M:%S")),
        ("Date Time", "", dates("%Y-%m-%dT%H:%M:%S%z", 2)),
        ("Zeit", "", dates("%d.%m.%Y %H:%M:%S")),
        ("Date", "", dates("%m/%d/%Y %I:%M:%S %p")),
    ]
    columns = [
        pick(times),
        pick([("Current", "A", CURRENT), ("I", "mA", CURRENT * 1000), ("Strom", "µA", CURRENT * 1e6)]),
        pick([("Voltage", "V", VOLTAGE), ("U", "mV", VOLTAGE * 1000), ("Cell voltage", "", VOLTAGE * 1000)]),
        pick(
            [
                ("Temperature", "°C", np.full(ROWS, 20.0)),
                ("Temp", "K", np.full(ROWS, 293.15)),
                ("Temp", "°F", np.full(ROWS, 68.0)),
            ]
        ),
        pick(
            [
                ("SOC", "%", np.full(ROWS, 62.5)),
                ("Reference SOC", "", np.full(ROWS, 62.5)),
                ("SOC", "", np.full(ROWS, 0.625)),
            ]
        ),
        ("Note", "", [f'"a{delimiter} ""b""\nc"'] * ROWS),
    ]
    random.Random(seed).shuffle(columns)
    style, case, below = (
        pick(["{} ({})", "{} [{}]", "{} / {}", "{}_{}"]),
        pick([str, str.upper, str.lower]),
        pick([False, False, True]),
    )
    names = [style.format(case(name), unit) if unit and not below else case(name) for name, unit, _ in columns]
    cells = [
        [value if isinstance(value, str) else f"{value:.14g}".replace(".", mark) for value in values]
        for _, _, values in columns
    ]
    body = [delimiter.join(row) for row in zip(*cells)][
        :: pick([1, 1, -1]) if all(name != "Time" or unit for name, unit, _ in columns) else 1
    ]
    body.insert(7, pick(["", delimiter * 5, "# paused", delimiter.join(names)]))
    lines = [
        *pick([[], ["Prüfstand 3: current and voltage over time", ""]]),
        delimiter.join(names),
        *[delimiter.join(unit for _, unit, _ in columns)] * below,
        *body,
    ]
    text = pick(["\n", "\r\n"]).join(lines).encode(pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    Path("log.dat").write_bytes(pick([bytes, gzip.compress])(text))
    log = imported("log.dat")[1]
    assert_is_the_log(log)
    np.testing.assert_allclose([log["temperature"][3], log["reference_soc"][3]], [20, 0.625], rtol=1e-5)


STATE, COUNT = np.where(CURRENT < 0, "D", "C"), np.arange(ROWS)
MAKERS = {
    "Battery Data Format": lines_of({"test_time_second": TIME, "voltage_volt": VOLTAGE, "current_ampere": CURRENT}),
    "Arbin": lines_of(
        {"Data_Point": COUNT, "Test_Time": TIME, "Step_Time": TIME % 300, "Current": CURRENT, "Voltage": VOLTAGE}
    ),
    "Maccor": [
        "Today's Date\t14 March",
        *lines_of(
            {
                "Rec#": COUNT,
                "TestTime": TIME / 60,
                "Amps": abs(CURRENT),
                "Volts": VOLTAGE,
                "State": STATE,
                "DPt Time": dates("%m/%d/%Y %H:%M:%S"),
            },
            "\t",
        ),
    ],
    "Neware": lines_of(
        {
            "DataPoint": COUNT,
            "Step Type": STATE,
            "Time": ["00:00:01"] * ROWS,
            "Total Time": durations(),
            "Current(mA)": CURRENT * 1000,
            "Voltage(V)": VOLTAGE,
        }
    ),
    "BioLogic": [
        "EC-Lab ASCII FILE",
        *lines_of({"time/s": TIME, "control/V": COUNT, "Ewe/V": VOLTAGE, "<I>/mA": CURRENT * 1000}, "\t"),
    ],
    "BaSyTec": [
        "~Resultfile",
        *lines_of(
            {"~Time[h]": TIME / 3600, "DataSet": COUNT, "Command": STATE, "U[V]": VOLTAGE, "I[A]": CURRENT}, "\t"
        ),
    ],
    "Digatron": [
        "\0",
        "Time Stamp,Status,Prog Time,Voltage,Current",
        ",,,[V],[A]",
        *lines_of({"a": dates("%m/%d/%Y"), "b": ["DCH"] * ROWS, "c": durations(), "d": VOLTAGE, "e": CURRENT})[1:],
    ],
    "Novonix": [
        "[Data]",
        *(
            f'"{line}"'
            for line in lines_of({"Run Time (h)": TIME / 3600, "Current (A)": CURRENT, "Potential (V)": VOLTAGE})
        ),
    ],
    "Battery Archive": lines_of(
        {
            "Test_Time (s)": TIME,
            "Cycle_Index": COUNT,
            "Current (A)": CURRENT,
            "Voltage (V)": VOLTAGE,
            "Environment_Temperature (C)": [""] * ROWS,
        }
    ),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_a_makers_export(maker):
    Path("export.001").write_text("\r\n".join(MAKERS[maker]))
    facts, log = imported("export.001")
    assert facts["logs"][0]["format"] == maker and "temperature" not in log
    assert_is_the_log(log)


def test_a_battery_data_format_current_is_a_sample_unless_it_comes_in_steps():
    steps = LOG | {"current": np.where(COUNT < 30, -1.5, 0.75)}
    timings = [kalcell("inspect", write_csv("a.csv", log))["logs"][0]["current_timing"] for log in (LOG, steps)]
    assert timings == ["instant", "auto"]


def test_raw_numbers_and_probes_that_are_not_fitted():
    raw = {"time": TIME, "总电流": (10000 - 1000 * CURRENT).round(), "总电压": (960 * VOLTAGE).round()}
    Path("raw.csv").write_text("\n".join(lines_of(raw | {f"Temp{n}": [t] * ROWS for n, t in enumerate([0, 65, 0, 0])})))
    flags = "--series", 96, "--parallel", 100, "--current-sign", "discharge", "--temperature-unit", "gbt"
    log = imported("raw.csv", *flags)[1]
    np.testing.assert_allclose(np.c_[log["current"], log["voltage"]], np.c_[CURRENT, VOLTAGE], atol=1e-3)
    assert (log["temperature"] == 25).all()
    Path("days.csv").write_text("\n".join(lines_of(LOG | {"time": ["2024-03-14"] * ROWS})))
    assert "days without their clock" in refusal("inspect", "days.csv")


def test_a_workbook_runs_on_over_its_sheets():
    def sheet(rows):
        head = "".join(f'<c r="{column}2" t="s"><v>{n}</v></c>' for n, column in enumerate("ABD"))
        serial = (START.timestamp() + TIME) / 86400 + 25569
        body = "".join(
            f'<row><c s="1"><v>{serial[n]:.17g}</v></c><c><v>{CURRENT[n]}</v></c><c r="D9"><v>{VOLTAGE[n]}</v></c></row>'
            for n in rows
        )
        return f'<worksheet><row r="2">{head}</row>{body}</worksheet>'

    sheets = {
        "Info": "<worksheet/>",
        "Channel_1": sheet(range(25)),
        "Channel_1_2": sheet(range(25, ROWS)),
        "Statistics_1": sheet([5]),
    }
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr(
            "xl/workbook.xml", "<w>" + "".join(f'<sheet name="{name}" id="{name}"/>' for name in sheets) + "</w>"
        )
        book.writestr(
            "xl/_rels/workbook.xml.rels",
            "<r>" + "".join(f'<Relationship Id="{name}" Target="{name}.xml"/>' for name in sheets) + "</r>",
        )
        book.writestr(
            "xl/sharedStrings.xml",
            "<sst><si><t>Date</t></si><si><r><t>Curr</t></r><r><t>ent(A)</t></r></si><si><t>Voltage(V)</t></si></sst>",
        )
        book.writestr("xl/styles.xml", '<s><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></s>')
        for name, text in sheets.items():
            book.writestr(f"xl/{name}.xml", text)
    assert_is_the_log(imported("book.xlsx")[1])


def test_hdf5_of_any_type_chunking_and_compression():
    with h5py.File("toolkit.h5", "w") as file:
        file["raw_data"] = np.rec.fromarrays(
            [TIME, STATE.astype("S"), CURRENT, VOLTAGE], names="test_time,state,current,voltage"
        )
    assert_is_the_log(imported("toolkit.h5")[1])
    for compression in ("gzip", "lzf"):
        long = {
            "time": np.arange(5000, dtype=">i4"),
            "current": np.zeros(5000, "i1"),
            "voltage": np.tile(VOLTAGE[:50], 100),
        }
        log = imported(write_fleet("packed.h5", {"a": long}, compression=compression, chunks=(700,), shuffle=True))[1]
        np.testing.assert_allclose([log["time"], log["voltage"]], [long["time"], long["voltage"]], rtol=1e-7)
    write_fleet("odd.h5", {"a": LOG}, compression=305, allow_unknown_filter=True)
    assert "filter 305 (lzo)" in refusal("import", "odd.h5", "-o", "x.h5")


def test_wide_and_long_telemetry_agree():
    cells = VOLTAGE[:, None] + [0, 0.01, 0.02]
    wide = {
        "stamp": dates("%F %T"),
        "amps_out": -2 * CURRENT,
        "PackVoltage": cells.sum(1),
        **{f"c_{n}": cells[:, n] for n in range(3)},
    }
    Path("wide.csv").write_text("\n".join(lines_of(wide)))
    flags = ["--time", "stamp", "--current", "amps_out", "--current-sign", "discharge", "--parallel", 2]
    log = imported("wide.csv", *flags, "--voltage", "c_*")[1]
    np.testing.assert_allclose(np.c_[log["current"], log["voltage"]], np.c_[CURRENT, cells], rtol=1e-6)
    np.testing.assert_allclose(imported("wide.csv", *flags, "--series", 3)[1]["voltage"], cells.mean(1), rtol=1e-6)
    rows = [f"c_{n},{TIME[k]},{CURRENT[k]},{cells[k, n]}" for n in range(3) for k in range(ROWS) if (n, k) != (1, 9)]
    Path("long.csv").write_text("\n".join(["Cell ID,Time (s),Current (A),Voltage (V)", *rows]))
    cells[9, 1] = np.nan
    tall = imported("long.csv")[1]
    np.testing.assert_allclose(np.c_[tall["current"], tall["voltage"]], np.c_[CURRENT, cells], rtol=1e-6)
    assert list(tall["cell_names"]) == list(log["cell_names"])


def test_files_join_in_order_of_time_without_their_overlap():
    dated = LOG | {"time": TIME + 1.7e9}
    for van in ("van1", "van2"):
        write_csv(f"fleet/{van}/monday.csv", dated, slice(0, 25))
        write_csv(f"fleet/{van}/friday.csv", dated, slice(20, None))
    assert "--log-per-folder" in refusal("import", "fleet", "-o", "x.h5")
    facts, log = imported("fleet", "--log-per-folder")
    assert [row["log"] for row in facts["logs"]] == ["van1", "van2"]
    assert_is_the_log(log)
    assert_is_the_log(imported("fleet/van1", "--log", "one")[1])


def test_a_bad_file_in_a_folder_is_reported_and_the_rest_are_done():
    write_csv("logs/good.csv", LOG)
    Path("logs/bad.csv").write_text("a,b\n1,2\n")
    done = attempt("import", "logs", "-o", "fleet.h5")
    assert done.returncode == 2 and "bad.csv" in done.stderr
    assert_is_the_log(read_group("fleet.h5", "logs/good"))


HEADER = "Time (s),Current (A),Voltage (V)\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("Time (s),Current (A)\n0,1\n", "--voltage"),
        (HEADER + "0,1,5,3,7\n1,1,5,3,7\n", "decimal commas"),
        (HEADER + "0,1,high\n1,1,low\n", "line 2: 'high'"),
        ("Time,Current (A),Voltage (V)\n0,1,3.7\n1000,1,3.7\n2000,1,3.7\n", "--time-unit"),
        ("Time (s),Current,Voltage (V)\n0,1500,3.7\n1,1500,3.7\n", "--current-unit"),
        ("Date,Current (A),Voltage (V)\n01/02/2024 10:00:00,1,3.7\n01/02/2024 10:00:01,1,3.7\n", "--date-order"),
        ("Time (s),Solar Current (A),Charger Current (A),Voltage (V)\n0,1,1,3.7\n", "choose with --current"),
        ("Time (s),Motor Current (A),Heater Current (A),Voltage (V)\n0,1,1,3.7\n", "name it with --current"),
        ("x" * (17 << 20), "MiB long"),
        ("a," * 100_001 + "a\n", "columns"),
        (gzip.compress((HEADER + "0,1,3.7\n" * 9999).encode())[:-30], "cut short"),
        (b"PK\x03\x04junk", "damaged"),
        (b"\xd0\xcf\x11\xe0junk", "XLS"),
    ],
    ids=range(15),
)
def test_a_refusal_names_the_file_the_cause_and_the_remedy(content, words):
    Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    message = refusal("import", "log.csv", "-o", "fleet.h5")
    assert "log.csv" in message and words in message and not Path("fleet.h5").exists()


@pytest.mark.skipif(not (DATA / "exports").exists(), reason="needs cycler exports in KALCELL_DATA")
def test_real_exports():
    for name, expected in json.loads((DATA / "exports/expected.json").read_text()).items():
        log = kalcell("inspect", DATA / "exports" / name)["logs"][0]
        assert [log["rows"], log["duration_s"], log["voltage_max_v"]] == pytest.approx(
            [expected["samples"], expected["duration_s"], expected["voltage_max_V"]], rel=1e-3
        ), name


def test_a_fleet_file_heeds_units_and_none():
    log = {"time": [0, 60e3], "current": [-500, 250], "voltage": [3600, 3700], "temperature": [20, 21]}
    with h5py.File(write_fleet("a.h5", {"a": log}), "a") as file:  # as Fortran pads it
        padded = h5py.h5t.FORTRAN_S1.copy()
        padded.set_size(16)
        del file.attrs["format"]
        h5py.h5a.create(file.id, b"format", padded, h5py.h5s.create(h5py.h5s.SCALAR)).write(np.array(b"kalcell-fleet"))
    units = "--time-unit ms --current-unit mA --voltage-unit mV --temperature none".split()
    seen = kalcell("inspect", "a.h5", *units)["logs"][0]
    assert (seen["duration_s"], seen["current_min_a"], seen["temperature_max_c"]) == (60, -0.5, None)
    assert seen["voltage_max_v"] == pytest.approx(3.7)
    assert "are ignored" in kalcell("inspect", "a.h5", "--voltage", "V*")["stderr"]


def test_a_cell_keeps_its_rows_when_the_encoding_changes():
    rows = [f"{30 * n},{name},-1,3.7\n".encode("utf-8" if n < 5 else "cp1252") for n in range(9) for name in "äb"]
    Path("a.csv").write_bytes(b"Time (s),Cell,Current (A),Voltage (V)\n" + b"".join(rows))
    (seen,) = kalcell("inspect", "a.csv")["logs"]
    assert (seen["cells"], seen["rows"], seen["missing_values"]) == (2, 9, 0)


def test_a_table_that_changes_its_form_part_way_is_not_cut_in_silence():
    lines = [f"{n},-1.5,3.7" for n in range(100)] + [f"{n};-1,5;3,7" for n in range(100, 200)]
    Path("a.csv").write_text("\n".join(["Time (s),Current (A),Voltage (V)", *lines]))
    assert "100 " in kalcell("inspect", "a.csv")["stderr"]


def test_tables_that_are_parsed_together_come_out_as_each_alone():
    Path("logs").mkdir()
    for n in range(140):  # more than are parsed at once
        rows = [f"{row},{-1 - n / 100},{'?' if (n, row) == (77, 5) else 3.7 - row / 1000}" for row in range(20 + n)]
        Path(f"logs/{n:03}.csv").write_text("" if n == 30 else "\n".join(["Time (s),Current (A),Voltage (V)", *rows]))
    done = attempt("inspect", "logs", "--json")
    result = json.loads(done.stdout) | {"stderr": done.stderr}
    assert [log["rows"] for log in result["logs"]] == [20 + n for n in range(140) if n != 30]
    assert result["logs"][76] == kalcell("inspect", "logs/077.csv")["logs"][0]
    assert result["stderr"].index("030.csv: the file is empty") < result["stderr"].index("077.csv: 1 value")
