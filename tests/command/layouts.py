"""Writes one log of a pack as vehicles, loggers and home batteries do. Each writer gives the flags that it needs."""

import gzip
import io
import json
import zipfile
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import scipy.io

SERIES, FILE = 4, "log.dat"
LAYOUTS = {}


@dataclass
class Log:
    time: np.ndarray  # Unix seconds
    current: np.ndarray
    cell: np.ndarray  # the mean cell's voltage
    soc: np.ndarray
    decoy: np.ndarray  # noise, for the signals that are not the battery's

    @property
    def pack(self):
        return np.round(SERIES * self.cell, 4)

    @property
    def cells(self):
        return np.round(self.cell[:, None] + [-0.003, 0.001, 0.003, -0.001], 4)

    def dates(self, form="%F %T"):
        return [datetime.fromtimestamp(t, timezone.utc).strftime(form) for t in self.time]


def random_log(seed, rows=300):
    rng = np.random.default_rng(seed)
    step_s = int(rng.choice([2, 5, 10]))
    current = np.round(np.repeat(rng.normal(-0.6, 1.2, rows // 6), 6) + rng.normal(0, 0.03, rows), 2)
    soc = 0.8 + np.cumsum(current) * step_s / 7200
    time = int(rng.integers(1.6e9, 1.8e9)) + step_s * np.arange(rows)
    return Log(time, current, np.round(3.2 + soc + 0.03 * current, 4), np.round(soc, 3), np.round(rng.random(rows), 2))


def layout(writer):
    LAYOUTS[writer.__name__] = writer
    return writer


def rows_of(*columns, delimiter=","):
    return [delimiter.join(map(str, row)) for row in zip(*columns)]


def write(lines, *flags, encoding="utf-8", series=SERIES):
    Path(FILE).write_text("\n".join(lines) + "\n", encoding)
    return ["--series", series, *flags] if series else list(flags)


def plain_lines(log):
    return ["Time,Current (A),Voltage (V)", *rows_of(log.dates(), log.current, log.pack)]


@layout
def plain(log):
    return write(plain_lines(log))


@layout
def among_other_devices(log):
    names = "Time,12V Battery Voltage,Motor Temp,Adapter Current,HV Battery Voltage,HV Battery Current"
    return write([names, *rows_of(log.dates(), 14 + log.decoy, 70 + log.decoy, log.decoy, log.pack, log.current)])


@layout
def two_voltages_of_one_name(log):
    return write(["Time,Voltage,Current,Voltage", *rows_of(log.dates(), 14 + log.decoy, log.current, log.pack)])


@layout
def unused_slots_and_balancing(log):
    cells = np.c_[np.where(log.decoy[:, None] < [0.2, 0, 0.1, 0], -log.cells, log.cells), np.zeros((len(log.time), 3))]
    names = ["Time", "Current (A)", *(f"Cell {n + 1} (V)" for n in range(cells.shape[1]))]
    return write([",".join(names), *rows_of(log.dates(), log.current, *cells.T)], series=0)


@layout
def units_in_the_values(log):
    currents, voltages = [f"{1000 * i:.0f}mA" for i in log.current], [f"{v} V" for v in log.pack]
    return write(["Time,Current,Voltage", *rows_of(log.dates(), currents, voltages)])


@layout
def packed_dates(log):
    return write(["time,current,voltage", *rows_of(log.dates("%Y%m%d%H%M%S"), log.current, log.pack)])


@layout
def dates_by_a_format(log):
    form = "%S.%M.%H %j/%Y"
    return write(["time,current,voltage", *rows_of(log.dates(form), log.current, log.pack)], "--time-format", form)


def signals(log, current, voltage, other):
    return [(current, "A", log.current), (other, "V", 14 + log.decoy), (voltage, "V", log.pack)]


@layout
def home_assistant(log):
    named = signals(log, "sensor.battery_current", "sensor.battery_voltage", "sensor.grid_voltage")
    dates = log.dates("%FT%T.000Z")
    rows = [f"{name},{value},{date}" for name, _, values in named for value, date in zip(values, dates)]
    return write(["entity_id,state,last_changed", *rows])


@layout
def influxdb(log):
    lines = []
    for table, (name, _, values) in enumerate(signals(log, "current", "voltage", "pv_voltage")):
        lines += ["#group,false,false,false,false,true,true", ",result,table,_time,_value,_field,_measurement"]
        lines += [f",,{table},{date},{value},{name},bms" for date, value in zip(log.dates("%FT%TZ"), values)] + [""]
    return write(lines)


@layout
def car_scanner(log):
    named = signals(log, "[BMS] Battery current", "[BMS] Battery DC voltage", "[BMS] Auxiliary battery voltage")
    rows = [
        f'"{time}";"{name}";"{str(values[n]).replace(".", ",")}";"{unit}";'
        for n, time in enumerate(log.time - log.time[0] + 40000)
        for name, unit, values in named
    ]
    return write(['"SECONDS";"PID";"VALUE";"UNITS";', *rows])


@layout
def decoded_can(log):
    rows = [
        row
        for t, i, v, x in zip(log.time, log.current, log.pack, log.decoy)
        for row in (f"{t},{i},,", f"{t},,{v},", f"{t}.5,,,{x}")
    ]
    return write(["timestamps,BMS_PackCurrent,BMS_PackVoltage,Pedal", *rows])


@layout
def victron(log):
    head = [
        "timestamp,Solar Charger [1],Solar Charger [1],Battery Monitor [2],Battery Monitor [2]",
        "UTC (+00:00),Voltage,Current,Voltage,Current",
        ",V,A,V,A",
    ]
    return write(head + rows_of(log.dates(), 14 + log.decoy, log.decoy, log.pack, log.current)[::-1])


@layout
def cells_as_a_list(log):
    lists = [f'"{list(cells)}"' for cells in log.cells]
    return write(["Time,Current (A),Cell voltages", *rows_of(log.dates(), log.current, lists)], series=0)


@layout
def gbt_32960(log):
    lists = ["1:" + "_".join(f"{1000 * v:.1f}" for v in cells) for cells in log.cells]
    lines = ["数据采集时间,总电压,总电流,单体电池电压", *rows_of(log.dates(), log.pack, -log.current, lists)]
    return write(lines, "--current-sign", "discharge", encoding="gb18030", series=0)


@layout
def a_current_each_way(log):
    rows = rows_of(log.dates(), log.pack, np.maximum(log.current, 0), np.maximum(-log.current, 0))
    return write(["Time,Voltage (V),Charge Current (A),Discharge Current (A)", *rows])


@layout
def more_fields_than_names(log):
    names, *rows = plain_lines(log)
    return write([names, *(row + ",0,ok" for row in rows)])


@layout
def numbered_rows(log):
    return write(rows_of(["Serial No.", *range(len(log.time))], plain_lines(log)))


@layout
def no_header(log):
    return write(plain_lines(log)[1:], "--time", 1, "--current", 2, "--voltage", 3)


@layout
def neware_nested(log):
    lines = ["Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Eff(%),Chg. Time", ",Step Index,Step Number,Step Type,Step Time"]
    lines += [",,DataPoint,Total Time,Current(A),Voltage(V)"]
    for n, t in enumerate(log.time - log.time[0]):
        lines += ["1,0.5,0.4,99.1,00:16:40"] * (n % 100 == 0) + [",1,1,Sim,00:16:40,0.4"] * (n % 25 == 0)
        lines += [f",,{n + 1},{t // 3600:02}:{t // 60 % 60:02}:{t % 60:02},{log.current[n]},{log.pack[n]}"]
    return write(lines, "--current-timing", "auto")


@layout
def leafspy(log):
    names = "Date/Time,Gids,SOC,AHr,Pack Volts,Pack Amps,CP1,CP2,CP3,CP4,12v Bat Amps,12v Bat Volts,HVolt1"
    cells = np.where(log.decoy[:, None] < [0.2, 0, 0.1, 0], -1000, 1000) * log.cells
    columns = [log.dates("%Y/%m/%d %T"), log.decoy, (1e6 * log.soc).astype(int), log.decoy, log.pack, -log.current]
    return write([names, *rows_of(*columns, *np.round(cells.T, 1), log.decoy, 13 + log.decoy, log.pack)], series=0)


def records(log):
    return [
        {"time": date, "battery": {"current": i, "voltage": v}, "note": 'a "}" \\'}
        for date, i, v in zip(log.dates("%FT%TZ"), log.current, log.pack)
    ]


@layout
def json_lines(log):
    return write(map(json.dumps, records(log)))


@layout
def json_array(log):
    return write([json.dumps(records(log), indent=1)])


@layout
def json_from_a_service(log):
    rows = [
        {"ts": int(t), "current": {"value": 1000 * i, "unit": "mA"}, "voltage": v}
        for t, i, v in zip(log.time, log.current, log.pack)
    ]
    return write([json.dumps({"status": "ok", "result": {"rows": rows}})])


@layout
def mqtt_messages(log):
    named = signals(log, "N/battery/Dc/0/Current", "N/battery/Dc/0/Voltage", "N/solarcharger/Pv/Voltage")
    rows = [
        {"tst": date, "topic": name, "payload": {"value": values[n]}}
        for n, date in enumerate(log.dates())
        for name, _, values in named
    ]
    return write(map(json.dumps, rows))


@layout
def cells_within_modules(log):
    rows = [
        f"{date},{n // 2},{n % 2},{i},{cells[n]}"
        for date, i, cells in zip(log.dates(), log.current, log.cells)
        for n in range(SERIES)
    ]
    return write(["time,module,cell,current,voltage", *rows], series=0)


@layout
def a_date_and_a_clock(log):
    rows = rows_of(log.dates("%Y-%m-%d"), log.dates("%T"), log.current, log.pack)
    return write(["Datum,Uhrzeit,Batteriestrom [A],Batteriespannung [V]", *rows])


@layout
def json_lines_in_gzip(log):
    flags = json_lines(log)
    Path(FILE).write_bytes(gzip.compress(Path(FILE).read_bytes()))
    return flags


def matlab(content, **options):
    scipy.io.savemat(FILE, content, appendmat=False, **options)
    return ["--series", SERIES]


def arrays(log, rows=np.s_[:]):
    return {"Time": log.time[rows] * 1.0, "Current": log.current[rows], "Voltage": log.pack[rows]}


@layout
def matlab_vectors(log):
    return matlab(arrays(log) | {"rated": 2.0})


@layout
def matlab_struct(log):
    return matlab({"meas": arrays(log) | {"note": "text"}}, do_compression=True, oned_as="column")


@layout
def matlab_cycles(log):
    cycles = np.zeros(3, [("type", "O"), ("data", "O")])
    for n, rows in enumerate(np.split(np.arange(len(log.time)), 3)):
        cycles[n] = "drive", arrays(log, rows)
    return matlab({"B1": {"cycle": cycles}})


@layout
def matlab_matrix(log):
    flags = matlab({"data": np.c_[log.time, log.current, log.pack]})
    return [*flags, "--time", 1, "--current", 2, "--voltage", 3]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@layout
def matlab_in_a_zip_in_a_zip(log):
    flags = matlab_struct(log)
    inner = zipped({"day/log.mat": Path(FILE).read_bytes(), "__MACOSX/day/._log.mat": b"\0\5\26\7"})
    Path(FILE).write_bytes(zipped({"inner.zip": inner, "README.txt": "What is here."}))
    return flags


def workbook(log, times, number_format, calendar=""):
    """Its strings and styles are where only the workbook's relationships tell."""
    link = '<Relationship Id="{0}" Type="http://example.org/{0}" Target="parts/{1}.xml"/>'.format
    head = "".join(f'<c t="s"><v>{n}</v></c>' for n in range(3))
    body = "".join(
        f'<row><c s="1"><v>{t:.17g}</v></c><c><v>{i}</v></c><c><v>{v}</v></c></row>'
        for t, i, v in zip(times, log.current, log.pack)
    )
    parts = {
        "xl/workbook.xml": f'<w><workbookPr {calendar}/><sheet name="a" id="worksheet"/></w>',
        "xl/_rels/workbook.xml.rels": f"<r>{link('worksheet', 'a')}{link('sharedStrings', 'b')}{link('styles', 'c')}</r>",
        "xl/parts/a.xml": f"<worksheet><row>{head}</row>{body}</worksheet>",
        "xl/parts/b.xml": "<s><si><t>Time</t></si><si><t>Current</t></si><si><t>Voltage</t></si></s>",
        "xl/parts/c.xml": f'<s><numFmt numFmtId="170" formatCode="{number_format}"/>'
        '<cellXfs><xf numFmtId="0"/><xf numFmtId="170"/></cellXfs></s>',
    }
    Path(FILE).write_bytes(zipped(parts))
    return ["--series", SERIES]


@layout
def workbook_of_hours(log):
    return workbook(log, (log.time - log.time[0] + 86000) / 86400, r"[h]\:mm\:ss")


@layout
def workbook_of_seconds(log):
    return workbook(log, (log.time - log.time[0]) / 86400, "[ss]")


@layout
def workbook_from_1904(log):
    return workbook(log, log.time / 86400 + 24107, "yyyy-mm-dd hh:mm:ss", 'date1904="1"')
