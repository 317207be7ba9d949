"""Arrow's streams and Parquet's files give what the same log gives as CSV."""

import decimal
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import duckdb
import kalcell
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from kalcell._structs import STRUCTS, settable
from kalcell.options import Reading

ROWS = 3000
pytestmark = pytest.mark.filterwarnings("ignore:.*(temperature|no unit)")


def fleet_frame():
    rng = np.random.default_rng(3)
    logs = []
    for vin in "A1", "B2":
        current = np.round(np.repeat(rng.normal(-0.05, 0.6, ROWS // 10), 10), 2)
        voltage = np.round(3.9 + 0.05 * current + np.cumsum(current) / 2000, 3)
        time = pd.Timestamp("2024-05-01 20:00", tz="UTC") + pd.to_timedelta(10 * np.arange(ROWS), "s")
        logs += [pd.DataFrame({"vin": vin, "time": time, "current": current, "V1": voltage, "V2": voltage + 0.002})]
    return pd.concat(logs).round({"V2": 3}).sort_values(["time", "vin"], ignore_index=True)


FRAME = fleet_frame()
TABLE = pa.Table.from_pandas(FRAME)


def socs(logs, **options):
    cells = kalcell.estimate(logs, "nca", trace="none", method="ekf", **options).cells
    assert [log[-2:] for log in cells.log] == ["A1", "A1", "B2", "B2"] and list(cells.samples) == [ROWS] * 4
    return list(cells.soc)


@pytest.fixture
def from_csv():
    FRAME.to_csv("fleet.csv", index=False)
    return pytest.approx(socs("fleet.csv"), abs=1e-5)


def with_column(name, values):
    return TABLE.set_column(TABLE.column_names.index(name), name, values)


def with_cells(cells):
    return TABLE.drop_columns(["V1", "V2"]).append_column("cell_voltages", cells)


PAIRS = FRAME[["V1", "V2"]].to_numpy()
SOURCES = {
    "pandas": lambda: FRAME,
    "an index of times": lambda: FRAME.set_index("time"),
    "pyarrow": lambda: TABLE,
    "small batches": lambda: TABLE.to_reader(7),
    "slices": lambda: pa.concat_tables([TABLE[:0], TABLE[:11], TABLE[11:]]),
    "a dataset": lambda: ds.dataset(TABLE),
    "polars": lambda: pl.from_arrow(TABLE),
    "lazy polars": lambda: pl.from_arrow(TABLE).lazy(),
    "categories": lambda: pl.from_arrow(TABLE).with_columns(pl.col("vin").cast(pl.Categorical)),
    "DuckDB": lambda: duckdb.from_arrow(TABLE).order("time"),
    "dates as text": lambda: with_column("time", pa.array(FRAME.time.dt.strftime("%F %T"))),
    "milliseconds": lambda: with_column("time", TABLE["time"].cast(pa.timestamp("ms")).cast(pa.int64())),
    "durations": lambda: with_column("time", pa.array(FRAME.time - FRAME.time[0])),
    "decimals": lambda: with_column("current", pa.array([decimal.Decimal(f"{i:.2f}") for i in FRAME.current])),
    "millivolts": lambda: with_cells(pa.array(list((1000 * PAIRS).round().astype("u2")))),
    "lists of one size": lambda: with_cells(pa.FixedSizeListArray.from_arrays(PAIRS.ravel().astype("f4"), 2)),
    "a struct": lambda: TABLE.select(["vin", "time"]).append_column("bms", TABLE.select([2, 3, 4]).to_struct_array()),
    "other types": lambda: TABLE.append_column("a", pa.nulls(2 * ROWS)).append_column("b", [[b"\0\n"] * 2 * ROWS]),
    "a row for each signal": lambda: FRAME.melt(["vin", "time"], var_name="signal"),
}


@pytest.mark.parametrize("name", SOURCES)
def test_any_stream(name, from_csv):
    assert socs(SOURCES[name]()) == from_csv


def test_partitioned_folders(from_csv):
    dated = TABLE.append_column("date", TABLE["time"].cast(pa.date32()))
    pq.write_to_dataset(dated, "by-both", partition_cols=["vin", "date"])
    pq.write_to_dataset(dated, "by-day", partition_cols=["date"])
    Path("by-day/_SUCCESS").touch()
    duckdb.from_arrow(dated).write_parquet("duck", partition_by=["date", "vin"])
    pl.from_arrow(dated).write_parquet("polars", partition_by="vin")
    for folder in "by-both", "by-day", "duck", "polars":
        assert socs(folder) == from_csv


def test_the_command_reads_parquet_and_names_a_damaged_file(from_csv):
    Path("in").mkdir()
    pq.write_table(TABLE, "in/fleet.parquet", row_group_size=500)
    Path("in/cut.parquet").write_bytes(Path("in/fleet.parquet").read_bytes()[:5000])
    words = ["estimate", "in", "--model", "nca", "--method", "ekf", "--json"]
    environment = os.environ | {"PYTHONPATH": str(Path(kalcell.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-B", "-m", "kalcell", *words], capture_output=True, text=True, check=False, env=environment
    )
    assert done.returncode == 2 and "cut.parquet: it cannot be opened as Parquet" in done.stderr
    assert [cell["soc"] for cell in json.loads(done.stdout)["cells"]] == from_csv


def test_a_stream_that_fails_part_way_is_an_error():
    def batches():
        yield from TABLE.to_batches(2500)
        raise OSError("the server went away")

    with pytest.raises(kalcell.InputError, match="the server went away"):
        socs(pa.RecordBatchReader.from_batches(TABLE.schema, batches()))


HALVES = pa.array(np.round(FRAME.current.to_numpy() * 8) / 8)
RARE_TYPES = {
    "float16": ("current", lambda: pa.array(HALVES.to_numpy().astype("f2"))),
    "decimal256": ("current", lambda: HALVES.cast(pa.decimal256(40, 3))),
    "runs": ("current", lambda: pc.run_end_encode(pa.concat_arrays([HALVES[:5], HALVES]))[5:]),
    "runs of names": ("vin", lambda: pc.run_end_encode(TABLE["vin"])),
    "intervals": (
        "time",
        lambda: pa.array([(0, 1, 10**10 * (n // 2)) for n in range(2 * ROWS)], pa.month_day_nano_interval()),
    ),
}


@pytest.mark.parametrize("kind", RARE_TYPES)
def test_rare_types(kind):
    name, values = RARE_TYPES[kind]
    plain = with_column("current", HALVES)
    assert socs(plain.set_column(plain.column_names.index(name), name, values())) == socs(plain)


IDS = {
    "UUIDs": ([b"\0" * 15 + b"\1", b"\0" * 15 + b"\2"], pa.binary(16), "00000000-0000-0000-0000-000000000002"),
    "bytes": ([b"\0\xfe", b"\0\xff"], pa.binary(), "00ff"),
    "19 digits": ([10**18 + 1, 10**18 + 2], pa.int64(), "1000000000000000002"),
    "decimals": ([10**30 + 1, 10**30 + 2], pa.decimal128(38, 0), str(10**30 + 2)),
}


@pytest.mark.parametrize("kind", IDS)
def test_ids_stay_exact(kind):
    ids, arrow_type, second = IDS[kind]
    logs = kalcell.inspect(with_column("vin", pa.array(ids * ROWS, arrow_type)))
    assert list(logs.rows) == [ROWS, ROWS] and logs.log[1] == second


def test_a_lazy_frame_that_cannot_stream(from_csv):
    lazy = pl.from_arrow(TABLE).lazy()
    assert socs(SimpleNamespace(sink_parquet=None, collect=lazy.collect)) == from_csv


def test_a_direction_that_only_later_rows_show():
    one = FRAME[FRAME.vin == "A1"].drop(columns="vin")
    current = np.where(np.arange(ROWS) < 2500, abs(one.current), -abs(one.current))
    read = kalcell.read(one.assign(current=abs(current), state=np.where(current < 0, "D", "C")))
    np.testing.assert_allclose(read.current, current, 1e-6)


def test_a_frames_unix_milliseconds():
    frame = pd.DataFrame({"time": 1709251200000 + 10000 * np.arange(9), "current": -1.0, "voltage": 3.7})
    assert list(kalcell.read(frame).time) == list(frame.time / 1000)


def test_reading_options_follow_from_the_library():
    assert set(Reading.__annotations__) == set(settable(STRUCTS["read"])) - {"restart", "charge_count"}
    with pytest.raises(kalcell.InputError, match="or give power 'P' to"):
        kalcell.read(TABLE.rename_columns(["vin", "time", "P", "V1", "V2"]))


@pytest.mark.filterwarnings("ignore:.*did not move the voltage")
@pytest.mark.parametrize("order", [1, -1])
def test_a_frame_with_our_own_names_is_mended_as_its_csv_is(order):
    sound = FRAME[FRAME.vin == "A1"]
    frost = np.round(4 * np.cos(np.arange(ROWS) / 200))
    columns = {"time": 10.0 * np.arange(ROWS), "current": sound.current.to_numpy(), "voltage": sound.V1.to_numpy()}
    frame = pd.DataFrame(columns | {"temperature": frost % 256})
    frame.loc[1505, "current"] = 6553.5
    frame[::order].to_csv("log.csv", index=False)
    found = kalcell.read(frame[::order])
    pd.testing.assert_frame_equal(found, kalcell.read("log.csv"))
    assert list(np.flatnonzero(found.current.isna())) == [1505] and list(found.temperature) == list(frost)
    assert frame.current[1505] == kalcell.read(dict(frame.items())).current[1505] == 6553.5
