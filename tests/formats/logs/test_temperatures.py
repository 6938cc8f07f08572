from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.logs.temperatures import temperature_at

FREQ = np.array([50.0, 77.0, 100.0])
MORNING = {"start": "2024-03-01T08:00:00", "stop": "2024-03-01T10:00:00"}
MORNING_UTC = {key: time + "Z" for key, time in MORNING.items()}
SNAPSHOT = "100 +2.100000e+01\n101 +2.185000e+01\n102 +1.068500e+02\n103 +2.2e+01\n152 +0.500\n"
BY_SENSOR = "time,sensor,temp_k\n0,hot,399\n0,cold,296\n1,hot,399\n1,cold,296\n"


def kelvin(path, **options):
    return temperature_at(TemperatureFile(file=str(path), **options), Files(), FREQ, (50, 100))


def log(header, *readings, mark=","):
    rows = (f"2024-03-01 10:{n:02}:00{mark}{reading}" for n, reading in enumerate(readings))
    return "\n".join([header, *rows])


def short(value):
    return repr(value)[:40]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (log("time,Load (C)", "", 22.85, 22.85), {}, 296),
        (log("time temp_c", "", 22.85, "", mark=" "), {}, 296),
        (log("date time temp_c", 22.85, 22.85, mark=" "), {}, 296),
        (log("time\tT / °F", 73.13, mark="\t"), {}, 296),
        (log("time,T_mK", 296000), {}, 296),
        (log("time,Temperature in Celsius", 22.85), {}, 296),
        (log("time,degC_load", 22.85), {}, 296),
        (log("time,TempF", 73.13), {}, 296),
        (log("time,temp (Â°C)", 22.85), {}, 296),
        (log("# Units: degC\ntime,load", 22.85), {}, 296),
        (log("time,load", "22.85 °C", "22.85°C"), {}, 296),
        (log("time,value,unit", "73.13,F", "73.13,F"), {}, 296),
        (log("", "22.85 C", "22.85 C", mark=" "), {}, 296),
        (log("TIMESTAMP,RECORD,Batt,T107\nTS,RN,Volts,Deg C\n,,Smp,Avg", "1,12.5,22.85"), {}, 296),
        (log("time,temp_c,temp_f", "22.85,73.13"), {}, 296),
        (log("time,temp_c,humidity,Heater (%)", "22.85,40,3"), {}, 296),
        (log("time,Setpoint (C),Temperature (C)", "130,125.85"), {}, 399),
        (log("time,Resistance (kΩ),Temperature (K)", "10.2,296"), {}, 296),
        (log("time,Input A,Input B,Input C", "296,296,399"), {"columns": "Input C"}, 399),
        (log("time,T_A,T_B,T_C", "296,296,399"), {"columns": "T_C"}, 399),
        (log("time,Channel C", 399), {}, 399),
        (log("time,temp_k,flag", "296,0", "297,1"), {}, 296),
        (log("time,temp_k,valid", "296,yes", "297,no"), {}, 296),
        (log("time,temp_k,status", "296,OK", "297,FAULT"), {}, 296),
        (log("time,temp_c", 83, 84, 85, 86, 87), {}, 358.15),
        (log("# Scale: Celsius\ntime,load", 22.85), {}, 296),
        (log("# load: degF\ntime,load", 73.13), {}, 296),
        (log("# Channel: C\ntime,load", 296), {}, 296),
        (log("time,temp_c_avg", 22.85), {}, 296),
        (log("time,TempF_1", 73.13), {}, 296),
        (log("time,temp_mC", 22850), {}, 296),
        (log("time,Load (C),status", "NaN,OK", "22.85,OK"), {}, 296),
        (log("time,Load (C),status", ",OK", "22.85,OK"), {}, 296),
        (log("time,temp,error", "296,0", "297,4", "296,0"), {}, 296),
        (log("time,101 <hot> (C),Alarm 101", "22.85,0"), {}, 296),
        ("296.5 K\n", {}, 296.5),
        ("Temperature: 22.85 °C\n", {}, 296),
        ("hot = 399\ncold = 296\n", {"columns": "cold"}, 296),
        ("Temp (C)\n22,80\n22,90\n", {}, 296),
        (SNAPSHOT, {"columns": [102]}, 380),
        (SNAPSHOT * 2, {"sensor": 101}, 295),
        (BY_SENSOR, {"sensor": "hot"}, 399),
        (BY_SENSOR, {"columns": "cold"}, 296),
        ("time,temp_k,freq_hz\n0,296,50\n1,296,51\n", {}, 296),
    ],
    ids=short,
)
def test_a_log_is_read_as_it_states(save, text, options, expected):
    assert kelvin(save(text), **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (log("time,Thermistor (Ohm)", 475), {}, "in ohms, not a temperature"),
        (log("time,Thermistor (Ohm)", 475), {"columns": 1, "unit": "K"}, "in ohms"),
        (log("time R_kohm", 475, mark=" "), {}, "in kilohms"),
        *(
            (log(f"time,{name}", 475), {}, "not a temperature")
            for name in ("resistance", "R_therm", "Vout", "Sensor Units", "R (MΩ)")
        ),
        (log("# Thermistor resistance (ohms)\ntime,load", 475), {}, "in ohms"),
        (log("time,Sensor F", 296), {}, "a channel or a unit; give `unit`"),
        (log("time,temp_c", "about 22", 22.85), {}, "line 2: 'about 22' is not a number"),
        ("freq,temperature\nn/a,375\n60,377\n70,379\n", {}, "not all numbers"),
        (log("time,Thermocouple [mV]", 475), {}, "in volts"),
        (log("time,Setpoint (C),Measured", "130,125.85"), {}, "give `columns`"),
        (log("time,Setpoint (C),Measured", "130,125.85"), {"columns": 2}, "give `unit`"),
        (log("time,load,room_temp", "399,296"), {}, "give `columns`"),
        (log("time,Input A,Input B,Input C", "296,296,399"), {}, "give `columns`"),
        (log("time,Load C", 399), {}, "a channel or a unit; give `unit`"),
        (log("time,temp_c", -127, -127), {}, "every reading is a sensor's error code"),
        (log("time,load", "22.85 C", "296 K"), {}, "keep to one unit"),
        (log("time,temp", 296, "2q6"), {}, "'2q6' is not a number"),
        ("296.1 399.2\n296.0 399.1\n296.2 399.2\n", {}, "give `columns`"),
        (SNAPSHOT, {}, "several sensors.*100, 101, 102"),
        (BY_SENSOR, {}, "several sensors.*hot, cold"),
        (BY_SENSOR, {"columns": "temp_k"}, "several sensors"),
        ("0,1,399\n0,2,296\n5,1,399\n5,2,296\n", {}, "several sensors"),
        ("time,T\n01/03/2024 09:00,296\n", MORNING, 'date_order = "dmy" or "mdy"'),
        ("time,T\n2024-03-01 09:00 IST,296\n", MORNING, "several meanings; give time_zone"),
        ("time,T\n09:00,296\n", MORNING, "line 2: expected a date and time"),
        ("freq,T\n60,300\n70,300\n", {}, "does not cover the band"),
    ],
    ids=short,
)
def test_what_is_ambiguous_is_refused(save, text, options, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        kelvin(save(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temp_c\n85\n" + "22.85\n" * 1200, "such as 85 °C, are error codes"),
        ("temp_c\n22.85\n" + "-127\n" * 9 + "22.85\n", "9 of 11"),
        ("temp_k\n296\n0\n9.9e37\n-9999\n296\n", "3 of 5"),
        ("temp_k\n296\n296\n340.2\n296\n296\n", "spikes"),
        (log("time,temp_k", "OPEN", 296, "T.OVER"), "2 readings such as 'OPEN'"),
        (log("time,temp_c", "Err 3", 22.85), "such as 'Err 3'"),
        (log("time,temp_c", 1372, 22.85, 22.85), "such as 1372 °C"),
        (log("time,temp_c", 22.8, *[-242.02] * 3, 22.85, 22.85, 22.9), "3 of 7"),
        (log("time,Setpoint (K)", 296), "set point"),
        ("45 296\n75 296\n105 296\n", "give freq_column = 0"),
    ],
    ids=short,
)
def test_faulty_readings_are_left_out_with_a_warning(save, text, message):
    with pytest.warns(InputWarning, match=message):
        assert kelvin(save(text)) == pytest.approx(296)


CLOCKS = [
    ("%Y-%m-%d %I:%M:%S %p", 0, {}),
    ("%Y/%m/%d %H:%M", 0, {}),
    ("%Y-%m-%dT%H:%M:%S.%f+0800", 8, {}),
    ("%Y-%m-%d %H:%M:%S -05:00", -5, {}),
    ("%Y-%m-%d %H:%M:%S AWST", 8, {}),
    ("%Y-%m-%d %I:%M %p UTC+2", 2, {}),
    ("%Y-%m-%d %H:%M:%S IST", 5.5, {"time_zone": "+05:30"}),
    ("%Y-%m-%d %H:%M:%S", 2, {"time_zone": "SAST"}),
    ("%d.%m.%Y %H:%M", 0, {"date_order": "dmy"}),
    ("%m/%d/%y %I:%M:%S %p", 0, {"date_order": "mdy"}),
    ("%d-%b-%Y %H:%M:%S", 0, {}),
    ("%B %d %Y %H:%M", 0, {}),
    ("%a %b %d %H:%M:%S UTC %Y", 0, {}),
    ("%Y%m%d_%H%M%S", 0, {}),
    ("%Y:%j:%H:%M:%S", 0, {}),
]
SCALES = {
    "K": (1, 0),
    "mK": (1e3, 0),
    "°C": (1, -273.15),
    "degC": (1, -273.15),
    "°F": (1.8, -459.67),
}


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    st.sampled_from(CLOCKS),
    st.sampled_from(list(SCALES)),
    st.sampled_from(["Load ({})", "T[{}]", "temp_{}", "Temperature / {}", "T in {}"]),
    st.sampled_from([",", ";", "\t", " ", " | "]),
    st.floats(250, 450),
)
def test_a_morning_reads_the_same_however_it_is_logged(save, clock, unit, heading, mark, truth):
    pattern, east, options = clock
    scale, offset = SCALES[unit]
    lines = [f"time{mark}{heading.format(unit)}"]
    for hour, more in ((0, 3), (7, 3), (8, -1), (10, 1), (12, 3), (20, 3), (21, 3)):
        time = datetime(2024, 3, 1) + timedelta(hours=hour + east)
        lines.append(f"{time.strftime(pattern)}{mark}{(truth + more) * scale + offset:.6f}")
    assert kelvin(save("\n".join(lines)), **MORNING_UTC, **options) == pytest.approx(truth)


@pytest.mark.parametrize(
    "text",
    [
        "time,T\n01/03/2024 09:00,296\n13/03/2024 09:00,299\n",
        "time,T\n03/01/2024 09:00,296\n03/13/2024 09:00,299\n",
        "Date (dd/mm/yyyy),Time,T\n01/03/2024,09:00,296\n02/03/2024,09:00,299\n",
        "Time (UTC+8),T\n2024-03-01 09:00,299\n2024-03-01 17:00,296\n",
        *(
            f"time,T\n2024-03-01 09:00{zone},299\n2024-03-01 17:00{zone},296\n"
            for zone in (" Australia/Perth", " (UTC+8)", " +08")
        ),
        "time,utc_offset,T\n2024-03-01 09:00,8,299\n2024-03-01 17:00,8,296\n",
        "local,UTC,T\n2024-03-01 09:00,2024-03-01 01:00,299\n2024-03-01 17:00,2024-03-01 09:00,296",
        "time,T\n2024-03-01 AM 9:00,296\n2024-03-01 PM 9:00,299\n",
        "time,T\n2024-03-01 9 AM,296\n2024-03-01 9 PM,299\n",
        "time,T\n45352.375,296\n45352.875,299\n",
        "unix_time,T\n1709283600,296\n1709326800,299\n",
        "MJD,T\n60370.375,296\n60370.875,299\n",
        "year,month,day,hour,minute,T\n2024,3,1,9,0,296\n2024,3,1,21,0,299\n",
        "2024-03-01,09:00:00,AM,296\n2024-03-01,09:00:00,PM,299\n",
        "2024-03-01 09:00:00 +296.0\n2024-03-01 21:00:00 +299.0\n",
    ],
    ids=short,
)
def test_other_clocks(save, text):
    assert kelvin(save(text), **MORNING_UTC) == 296


def test_a_window_with_no_zone_is_in_utc_and_says_so(save):
    path = save("time,T\n2024-03-01T09:00+08:00,299\n2024-03-01T17:00+08:00,296\n")
    with pytest.warns(InputWarning, match="taken as UTC"):
        assert kelvin(path, **MORNING) == 296
    assert kelvin(path, **MORNING, time_zone="+08:00") == 299


def test_a_log_in_no_known_zone_says_so(save):
    rows = "\n2024-03-01 09:00,296\n2024-03-01 21:00,299\n"
    with pytest.warns(InputWarning, match="CST is not known"):
        assert kelvin(save("Time (CST),T" + rows), **MORNING) == 296
    with pytest.warns(InputWarning, match="name no zone"):
        assert kelvin(save("time,T" + rows), start="2024-03-01T20:00+08:00") == 299


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("freq_mhz,temperature", lambda f, t: f"{f},{t}", {}),
        ("T (°C);Frequency [GHz]", lambda f, t: f"{t - 273.15};{f / 1e3}", {}),
        ("# nu T", lambda f, t: f"{f * 1e6} {t}", {}),
        ("Freq (MHz),ENR (dB)", lambda f, t: f"{f},{10 * np.log10(t / 290 - 1)}", {}),
        ("freq,T,flag", lambda f, t: f"{f},{t + 99 * (f == 75)},{int(f == 75)}", {}),
        ("", lambda f, t: f"{f} {t}", {"freq_column": 0}),
    ],
)
def test_a_temperature_against_frequency(save, header, row, options):
    path = save("\n".join([header, *(row(f, 365 + f / 5) for f in range(45, 106, 5))]))
    np.testing.assert_allclose(kelvin(path, **options), 365 + FREQ / 5)


def test_a_temperature_in_a_long_row(save):
    freq = np.arange(45, 106, 5)
    lines = (",".join(map(str, row)) for row in (freq, 365 + freq / 5))
    np.testing.assert_allclose(kelvin(save("# Frequencies: " + "\n".join(lines))), 365 + FREQ / 5)


def test_temperatures_in_arrays(tmp_path):
    np.savez(tmp_path / "curve.npz", freq=[40, 110], temperature=[373, 387])
    np.testing.assert_allclose(kelvin(tmp_path / "curve.npz"), 365 + FREQ / 5)
    np.savez(tmp_path / "log.npz", temp_c=[22.85, 24], flags=[False, True])
    assert kelvin(tmp_path / "log.npz") == pytest.approx(296)
    np.savez(tmp_path / "two.npz", temperature=[[296, 399]] * 5)
    with pytest.raises(InputError, match="several sensors"):
        kelvin(tmp_path / "two.npz")
    with h5py.File(tmp_path / "ohms.h5", "w") as file:
        file.create_dataset("temperature", data=[475.0]).attrs["units"] = "Ohm"
    with pytest.raises(InputError, match="in ohms"):
        kelvin(tmp_path / "ohms.h5")
