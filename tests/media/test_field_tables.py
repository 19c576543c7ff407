"""Clocks, gaps, indexes, totals and long form, and the ordinary files that only look like them."""

import io
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import divsbl
from divsbl.media.export import to_bytes
from divsbl.media.tables.load import read_table
from divsbl.media.tables.measurements import pick_measurements
from divsbl.media.tables.whole_table import whole_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
N = 120
K = np.arange(N)
V = (20 + 3 * np.sin(K / 5) + 0.3 * RNG.standard_normal(N)).round(2)
OTHER = RNG.standard_normal(N).round(2)
JITTERED = np.cumsum(RNG.integers(8, 15, N))
DAYS = pd.date_range("2023-11-20", periods=N)
MONTHS = pd.date_range("2001-03-01", periods=N, freq="MS")
MINUTES = pd.date_range("2024-01-31 23:10", periods=N, freq="min")
BUSINESS = pd.bdate_range("2024-01-01", periods=N)
SECONDS = pd.date_range("2024-01-31 09:58:40", periods=N, freq="s")
HOURS = pd.date_range("2024-01-30 09:00", periods=N, freq="h")
HOLE = np.isin(K, [25, 26, 27, 28, 70])
PHI = RNG.standard_normal((20, 3)).round(3)


def csv(columns, rows=slice(None), **how):
    return pd.DataFrame(columns)[rows].to_csv(**{"index": False, **how}).encode()


def assert_signal(content, expected, **keywords):
    np.testing.assert_allclose(divsbl.load_signal(content, **keywords), expected, atol=1e-5)


CLOCKS = {
    "repeated ticks": K // 3 * 16,
    "a restart": K % 70 / 10,
    "a step back": np.where(K == 50, 47, K) / 10,
    "jitter": JITTERED,
    "newest first": JITTERED[::-1],
    "random arrivals": np.cumsum(RNG.exponential(size=N)).round(4),
    "dates as numbers": DAYS.strftime("%Y%m%d").astype(int),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", ["msecs", "LogTime", "Aika", None])
@pytest.mark.parametrize("has_index", [False, True])
def test_a_clock_is_not_the_signal(clock, name, has_index):
    columns = {"id": K} if has_index else {}
    assert_signal(csv(columns | {name: CLOCKS[clock], "v": V}, header=bool(name)), V)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        {"year": MONTHS.year, "month": MONTHS.month},
        {"Monat": MONTHS.month[::-1], "Jahr": MONTHS.year[::-1]},
        {"DY": DAYS.day, "MO": DAYS.month, "YEAR": DAYS.year},
        {"YEAR": DAYS.year, "DOY": DAYS.day_of_year},
        {"year": 1990 + K // 4, "quarter": K % 4 + 1},
        {"year": BUSINESS.year, "month": BUSINESS.month, "day": BUSINESS.day},
        {part: getattr(MINUTES, part) for part in ("year", "month", "day", "hour", "minute")},
        {"year": MONTHS.year, "month": MONTHS.strftime("%b")},
    ],
)
def test_a_date_in_several_columns(columns, header):
    assert_signal(csv(columns | {"v": V}, header=header), V)


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"date": DAYS, "gas": V.cumsum(), "temp": V}, "gas"),
        ({"time": K, "count": JITTERED, "temp": V}, "count"),
        ({"id": K, "kwh": V.cumsum(), "temp": V}, "kwh"),
        ({"t": K / 10, "x": V.cumsum(), "y": V}, "x"),
        ({"date": DAYS, "ramp": K / 2}, "ramp"),
        ({"id": K, "millis": JITTERED, "ramp": K / 2}, "ramp"),
        ({"decay": np.exp(-K / 20), "v": V}, "decay"),
        ({"steps": K // 40 * 1.5, "v": V}, "steps"),
        ({"time": K, "saw": K % 20 / 10, "v": V}, "saw"),
        ({"date": DAYS, "hr": (3 * V).round(), "v": V}, "hr"),
        ({"date": DAYS, "mm": RNG.poisson(1, N), "v": V}, "mm"),
        ({"time": K, "latency_ms": V, "v": OTHER}, "latency_ms"),
        ({"time": K, "valid": V > 20, "v": V}, "v"),
        ({"time": K, "pump": K // 20 % 2, "v": V}, "v"),
        ({"time": K, "quality": K * 7 % 3, "v": (50 * V).round()}, "v"),
        ({"time": K, "trial": K // 10, "v": V}, "v"),
        ({"time": K, "pump": K // 20 % 2, "gain": 2.5}, "pump"),
        ({"time": K, "signal": K // 20 % 2, "v": V}, "signal"),
        ({"date": DAYS, "day": DAYS.day_name(), "sales": K % 7 * 50 + V}, "sales"),
        ({"time": K, "state": np.where(V > 20, "warm", "cold"), "v": V}, "v"),
    ],
)
def test_a_signal_that_resembles_something_else(columns, name):
    assert_signal(csv(columns), columns[name])


@pytest.mark.parametrize("write", [lambda f, a: savemat(f, a), lambda f, a: np.savez(f, **a)])
def test_filter_taps_come_after_the_signal(write):
    assert_signal(to_bytes(write, {"b": np.hanning(15), "stamps": JITTERED, "ecg": V}), V)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": (K / 30).round(3)},
        {"t": K[::-1] * 5},
        {"id": K, "epoch": 1.7e9 + K + RNG.uniform(-0.05, 0.05, N)},
        {"sample": K},
        {"packet": (K + 20) % 64},
        {"year": 1900 + K},
        *({"when": DAYS.strftime(form)} for form in ("%F", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y")),
        *({"when": DAYS.strftime(form)} for form in ("%d-%b-%Y", "%b %d, %Y", "%Y%m%d")),
        *({"when": MONTHS.strftime(form)} for form in ("%F", "%Y-%m", "%d/%m/%Y", "%b %Y", "%Y%m")),
        *({"when": MINUTES.strftime(form)} for form in ("%FT%T+01:00", "%T", "%H:%M")),
        {"when": MINUTES.strftime("%m/%d/%Y %I:%M %p")},
        {"date": MINUTES.strftime("%F"), "time": MINUTES.strftime("%T")},
        {"year": MONTHS.year, "month": MONTHS.month},
        {"YEAR": DAYS.year, "MO": DAYS.month, "DY": DAYS.day},
        {"YEAR": DAYS.year, "DOY": DAYS.day_of_year},
        {"h": SECONDS.hour, "m": SECONDS.minute, "s": SECONDS.second},
        {"hours": SECONDS.hour, "minutes": SECONDS.minute, "seconds": SECONDS.second},
        {"tunti": MINUTES.hour, "minuutti": MINUTES.minute},
        {"d": DAYS.day, "m": DAYS.month, "y": DAYS.year},
        {"month": DAYS.month, "day": DAYS.day},
        {"sec": 1_700_000_000 + K // 10, "nanosec": K % 10 * 10**8},
        {"year": 1990 + K // 4, "quarter": K % 4 + 1},
        {"year": MONTHS.year, "month": MONTHS.strftime("%B")},
        {"date": HOURS.strftime("%F"), "hour": HOURS.hour},
        {"YYYYMMDD": HOURS.strftime("%Y%m%d"), "HH": HOURS.hour + 1},
        {"date": MINUTES.strftime("%F"), "time": MINUTES.strftime("%H%M")},
        {"from": 15 * K, "to": 15 * K + 15},
        *({"when": DAYS.strftime(form)} for form in ("%d-%b-%y", "%Y年%m月%d日", "%Y-%j")),
        *({"when": SECONDS.strftime(form)} for form in ("%Y%m%d_%H%M%S", "%F_%H-%M-%S", "%M:%S")),
        *(
            {"when": SECONDS.strftime(form)}
            for form in ("%d/%b/%Y:%T +0100", "%b %d %T", "%F %T,5")
        ),
    ],
    ids=lambda columns: str([column[0] for column in columns.values()]),
)
def test_absent_rows_are_gaps(columns):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(uneven|gap|missing)")
        assert_signal(csv(columns | {"v": V}), V)
    content = csv(columns | {"v": V}, ~HOLE)
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)
    assert_signal(content, V[~HOLE], missing_value="none")
    with pytest.raises(divsbl.InputError, match="after row 26, and 5 of 120 steps"):
        divsbl.load_signal(content)


def test_the_table_and_its_times_stay_with_the_signal():
    series = read_table(csv({"date": DAYS, "site": "a", "v": V}, ~HOLE)).series()
    assert series.places.tolist() == K[~HOLE].tolist()
    assert (series.axis.names, list(series.axis.times)) == (["date"], list(DAYS[~HOLE]))
    assert [(text.name, text.place) for text in series.column.grid.texts] == [
        ("date", 0),
        ("site", 1),
    ]


@pytest.mark.parametrize(
    "times",
    [
        BUSINESS,
        pd.bdate_range("2024-01-01", periods=N + 2).delete([10, 60]),
        (BUSINESS - pd.Timestamp("1899-12-30")).days,
        pd.date_range("2001-01-31", periods=N, freq="ME"),
        pd.date_range("2001-01-01", periods=N, freq="QS"),
        pd.date_range("2024-03-29", periods=N, freq="h", tz="Europe/Berlin").tz_localize(None),
        pd.date_range("2024-03-08", periods=N, freq="h", tz="America/Chicago").tz_localize(None),
        pd.date_range("2024-01-01 09:00", periods=N, freq="bh"),
        pd.date_range("2024-01-01 09:30", periods=N, freq="min").strftime("%H%M"),
        (K / 80).round(2),
        np.r_[K[:90], 90 + 2 * K[:30]],
        np.geomspace(1, 1000, N),
    ],
)
def test_an_ordinary_calendar_has_no_gaps(times):
    assert_signal(csv({"time": times, "v": V}), V)


@pytest.mark.parametrize(
    "mark",
    [
        -9999,
        -9997,
        -9e9,
        -999,
        -99.9,
        -999.25,
        999.9,
        9999,
        -32768,
        65535,
        1e20,
        9.96921e36,
        -3.4e38,
    ],
)
def test_a_mark_is_a_gap(mark):
    marked, expected = np.where(HOLE, mark, V), np.where(HOLE, np.nan, V)
    for content in (csv({"t": K, "v": marked}), to_bytes(np.save, marked.astype(np.float32))):
        assert_signal(content, expected, allow_gaps=True)
        with pytest.raises(divsbl.InputError, match="marks a gap"):
            divsbl.load_signal(content)
    with pytest.raises(divsbl.InputError, match="gap in column 2: row 27"):
        divsbl.load_matrix(csv({"a": OTHER, "b": marked}))


@pytest.mark.parametrize(
    "values",
    [
        np.where(HOLE, 999, 990 + V),
        np.where(HOLE, 999, 20 * V),
        np.where(HOLE, 999, 0),
        (40_000 * np.sin(K)).round().clip(-32768, 32767),
        np.where(HOLE, -99, -70 - V),
        OTHER * 1e25,
    ],
)
def test_a_value_that_resembles_a_mark(values):
    assert_signal(csv({"t": K, "v": values}), values)


def test_the_user_names_the_mark():
    content = csv({"t": K, "v": np.where(HOLE, -1, V)})
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True, missing_value=-1)


def hdf5(values, userblock_size=None, **attributes):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=userblock_size) as root:
        root.create_dataset("depth", data=np.sqrt(K)).make_scale()
        root.create_dataset("temp", data=values).attrs.update(attributes)
    return file.getvalue()


@pytest.mark.parametrize(
    "declared",
    [
        {"_FillValue": np.int16(-7000)},
        {"missing_value": np.int16([5000, -7000])},
        {"valid_range": np.int16([-1000, 1000])},
        {"valid_min": 0.0},
    ],
)
def test_packed_values(declared):
    packed = np.where(HOLE, -7000, np.rint((V - 20) * 100)).astype(np.int16)
    content = hdf5(packed, scale_factor=0.01, add_offset=20.0, **declared)
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)


@pytest.mark.parametrize("size", [512, 16_384])
def test_hdf5_behind_a_user_block(size):
    assert_signal(b"1,2\n" * (size // 4) + hdf5(V, size)[size:], V)


def test_a_missing_filter_is_named():
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        data = root.create_dataset("v", (4,), "f8", compression=32001, allow_unknown_filter=True)
        data.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(divsbl.InputError, match="filter Blosc"):
        divsbl.load_signal(file)


@pytest.mark.parametrize("label", [None, "id", "index", "Unnamed: 0"])
@pytest.mark.parametrize("rows", [np.delete(K[:23], [3, 9, 10]), RNG.permutation(20)])
def test_an_index_is_no_column_of_phi(label, rows):
    frame = pd.DataFrame(PHI, rows, list("aby"))
    for content in (frame.to_csv(index_label=label), frame.reset_index().to_csv()):
        with pytest.warns(UserWarning, match="numbers the rows"):
            assert np.array_equal(divsbl.load_matrix(content.encode()), PHI)
        found = pick_measurements(read_table(content.encode()), None, None)
        assert np.array_equal(np.c_[found.phi, found.y], PHI)
    assert_signal(pd.Series(PHI[:, 0], rows).to_csv().encode(), PHI[:, 0])


@pytest.mark.parametrize(
    "words", ["False True", "FALSE TRUE", "no yes", "F T", "N Y", "FALSCH WAHR", "off on"]
)
@pytest.mark.parametrize("header", [False, True])
def test_true_and_false_are_columns_of_phi(words, header):
    flags = (PHI > 0).astype(int)
    spelled = np.array(words.split())[flags]
    content = csv({"a": PHI[:, 0], "y": spelled[:, 1], "c": PHI[:, 2]}, header=header)
    assert np.array_equal(divsbl.load_matrix(content), np.c_[PHI[:, 0], flags[:, 1], PHI[:, 2]])
    if len(words) > 3:
        content = csv(dict(zip("abc", spelled.T, strict=True)), header=header)
        assert np.array_equal(divsbl.load_matrix(content), flags)


def test_columns_left_out_of_phi_are_named():
    with pytest.warns(UserWarning, match="left out of the matrix: 'site', 'void', 'sex'"):
        divsbl.load_matrix(
            csv({"a": V, "site": "north", "void": None, "sex": ["F", "M"] * 60, "b": OTHER})
        )


@pytest.mark.parametrize(
    "content",
    [
        csv({"t": K, "v": V}) + f",{V.sum():.2f}\n".encode(),
        csv({"t": K, "v": V}) + f"{N},{V.sum():.2f}\n".encode(),
        csv({"t": K, "v": V}) + f"{K.sum()},{V.sum():.2f}\n".encode(),
        csv({"t": K, "v": V}) + f"\n,{V.mean():.2f}\n".encode(),
        csv({"t": K, "v": V}) + f",{V.sum()}\nMax,{V.max()}\n,{V.std(ddof=1):.3f}\n".encode(),
        csv({"t": DAYS, "v": V, "w": OTHER}) + f",{V.mean():.2f},{OTHER.mean():.2f}\n".encode(),
        csv({"v": [*V, V.sum()]}),
        csv({"v": [V.sum(), *V]}),
        csv({"v": [*V, V.mean()]}),
        csv({"v": [*V, V.sum(), V.mean()]}),
    ],
    ids=range(10),
)
def test_a_total_is_no_sample(content):
    with pytest.warns(UserWarning, match="of the others, and was left out"):
        assert_signal(content, V)


@pytest.mark.parametrize(
    "values",
    [
        np.sin(np.linspace(0, 2 * np.pi, 51)).round(4),
        20 + np.sin(np.linspace(0, 2 * np.pi, 52)[1:]).round(4),
        20 + np.sin(np.linspace(0, 6 * np.pi, 52)[1:]),
        np.r_[np.zeros(20), 1.5, np.zeros(20), 1.5],
        np.r_[V, 500],
        np.r_[1, 2.0 ** K[:12]],
    ],
)
def test_a_last_sample_that_resembles_a_total(values):
    assert_signal(csv({"v": values}), values)


@pytest.mark.parametrize("keys", [("temp", "pres"), (1, 2)])
@pytest.mark.parametrize("name", ["sensor", "what"])
@pytest.mark.parametrize("times", [K, DAYS])
def test_long_form(keys, name, times):
    parts = [
        pd.DataFrame({"time": times, name: key, "value": values})
        for key, values in zip(keys, (V, 1000 + OTHER), strict=True)
    ]
    stacked = pd.concat(parts)
    for frame in (stacked, stacked.sort_values("time", kind="stable")):
        if name == "what" and keys[0] == 1 and frame is stacked:
            continue  # nothing tells this key from a signal
        with pytest.warns(UserWarning, match=f"{name!r} tells 2"):
            assert_signal(csv(frame), V)
        assert_signal(csv(frame), 1000 + OTHER, column="pres" if keys[0] != 1 else f"{name} 2")


def test_a_stale_total_is_no_sample():
    assert_signal(csv({"t": K, "v": V}) + b",2000\n", V)


@pytest.mark.parametrize("times", [K / 10, DAYS])
def test_a_row_without_its_time_hides_no_absent_rows(times):
    content = csv({"time": pd.Series(times).mask(K % 50 == 7), "v": V}, ~HOLE)
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)


def test_an_index_under_a_header_that_ends_in_a_separator():
    text = pd.DataFrame(PHI, 2 * K[:20], list("abc")).to_csv().replace("\n", ",\n")
    assert np.array_equal(divsbl.load_matrix(text.encode()), PHI)


def test_a_misspelled_sensor_is_not_the_signal():
    frame = pd.DataFrame({"t": K // 2, "sensor": ["A", "b", *"ab" * 59], "v": V})
    assert_signal(csv(frame), V[1::2])


@pytest.mark.parametrize("above", ["", "t," + ",".join(map(str, K)) + ",\n"])
def test_a_total_at_the_end_of_a_row(above):
    assert_signal(f"{above}v,{','.join(map(str, V))},{V.sum():.2f}".encode(), V)


@pytest.mark.parametrize("name", ["subject", "id"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_long_form_with_a_number_as_its_key(name, order):
    parts = {"time": [K, K], name: [K * 0 + 101, K * 0 + 205], "value": [V, V + OTHER]}
    assert_signal(csv({key: np.ravel(part, order) for key, part in parts.items()}), V)


def test_long_form_whose_sensors_take_turns():
    values = np.ravel([V, OTHER], "F")
    assert_signal(csv({"time": np.arange(2 * N), "tag": ["a", "b"] * N, "value": values}), V)


@pytest.mark.parametrize("blank", ["", "NaT"])
def test_a_first_row_without_its_date_is_data(blank):
    assert_signal(csv({"date": [blank, *DAYS.astype(str)[1:]], "v": V}), V)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    "times",
    [
        MINUTES.strftime("%H:%M:%S"),
        MINUTES.strftime("%I:%M %p"),
        pd.to_timedelta(K, "h").astype(str),
        pd.period_range("1990Q1", periods=N, freq="Q").astype(str),
    ],
)
def test_absent_rows_among_times_of_day_and_quarters(times, way):
    content = csv({"time": times[::way], "v": V}, ~HOLE)
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"year": 2000 + K // 12, "period": K % 12 + 1, "v": V},
        {"Jahr": 2000 + K // 4, "Quartal": K % 4 + 1, "v": V},
        {"rok": 2000 + K // 12, "miesiac": K % 12 + 1, "v": V},
        {"date": DAYS, "index": V},
        {"trial": K, "time": V},
    ],
)
def test_values_overrule_a_name(columns):
    assert_signal(csv(columns), V)


def test_a_doubtful_clock_is_named():
    with pytest.warns(UserWarning, match="'height' runs one way"):
        assert_signal(csv({"height": JITTERED, "weight": V}), V)


@pytest.mark.parametrize(
    "frame", [pd.DataFrame(PHI, K[:20] / 10, list("abc")), pd.DataFrame(PHI > 0)]
)
def test_phi_as_pandas_writes_it(frame):
    np.testing.assert_array_equal(divsbl.load_matrix(frame.to_csv().encode()), frame.to_numpy())


def test_a_second_row_of_names_is_no_undated_row():
    assert_signal(b",ch,ch\n,1,2\n" + csv({"d": DAYS, "v": V, "o": OTHER}, header=False), V)


def test_a_time_of_day_in_columns_without_names():
    columns = {"h": SECONDS.hour, "m": SECONDS.minute, "s": SECONDS.second, "v": V}
    assert_signal(csv(columns, ~HOLE, header=False), np.where(HOLE, np.nan, V), allow_gaps=True)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("times", [K // 2, K // 2 / 10])
def test_an_empty_column_of_values_is_named(times, separator):
    content = csv({"time": times, "subject": K % 2 + 1, "value": None}, sep=separator)
    with pytest.raises(divsbl.InputError, match="'value' is empty"):
        divsbl.load_signal(content)


def test_an_empty_column_is_named_when_a_state_is_all_that_is_left():
    with pytest.warns(UserWarning, match="'temp' is empty"):
        assert_signal(csv({"time": K, "pump": K // 9 % 2, "temp": None}), K // 9 % 2)


def test_whole_numbers_are_no_decimal_commas():
    counts = K * 37 % 200
    assert_signal(csv({"t": K // 2, "v": counts, "note": [""] * (N - 1) + ["end"]}), counts)
    assert_signal(csv({"t": K, "v": [f"{count:03}" for count in counts]}), counts)
    assert_signal(b"Temp,C\n" + csv({"v": V}, header=False, sep=";", decimal=","), V)


@pytest.mark.parametrize("rows", [HOLE, K == 40])
def test_a_mark_just_below_the_values_is_a_gap(rows):
    wave = (7000 * np.sin(K / 5)).round()
    content = csv({"t": K, "v": np.where(rows, -9999, wave)})
    assert_signal(content, np.where(rows, np.nan, wave), allow_gaps=True)


@pytest.mark.parametrize(("mark", "peak"), [(9999, 7000), (-32768, 25_000), (-9999, 20_000)])
def test_a_mark_that_may_be_a_value_is_named(mark, peak):
    values = np.where(HOLE, mark, (peak * np.sin(K / 5)).round())
    with pytest.warns(UserWarning, match=f"{mark} was read as a value"):
        assert_signal(csv({"t": K, "v": values}), values)
    with pytest.warns(UserWarning, match=f"{mark} was read as a value"):
        divsbl.load_matrix(csv({"a": OTHER, "b": values}))


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_arrays([K[:20] // 5, K[:20] % 5]),
        pd.Index(K[:20] * 7 % 23, name="sample_id"),
        pd.Index(K[:20] + 1, name="No."),
    ],
)
def test_other_indexes_are_no_columns_of_phi(index):
    content = pd.DataFrame(PHI, index, list("abc")).to_csv().encode()
    assert np.array_equal(divsbl.load_matrix(content), PHI)


@pytest.mark.parametrize(
    "keys",
    [
        {"depth": [0.5, 1.5, 2.5, 3.5]},
        {"patient": [1, 2, 3, 4]},
        {"device": [f"10.0.0.{k}" for k in range(4)]},
        {"site": list("nnss"), "var": list("tptp")},
    ],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_long_form_with_other_keys(keys, order):
    parts = {name: np.c_[key].repeat(60, axis=1) for name, key in keys.items()}
    parts |= {"t": np.tile(K[:60], (4, 1)), "value": V[:60] + 100 * np.c_[0:4]}
    assert_signal(csv({name: np.ravel(part, order) for name, part in parts.items()}), V[:60])


def test_long_form_without_names_or_without_times():
    frame = pd.DataFrame({"t": K, "a": V, "b": OTHER}).melt("t")
    assert_signal(csv(frame, header=False), V)
    assert_signal(csv(frame.drop(columns="t")), V)


def test_packing_that_is_declared_as_text():
    content = hdf5(np.where(HOLE, -5, np.rint(100 * V)), scale_factor="0.01", missing_value="-5")
    assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"h": SECONDS.hour, "m": SECONDS.minute, "s": SECONDS.second},
        {"h": MINUTES.hour, "m": MINUTES.minute},
        {"date": HOURS.strftime("%F"), "hour": HOURS.hour},
        {"when": MINUTES.strftime("%I:%M %p")},
    ],
)
def test_absent_rows_are_written_with_their_times(columns):
    series = read_table(csv(columns | {"v": V}, ~HOLE)).series()
    assert (
        list(whole_table(series, V, HOLE, {}))[1:]
        == pd.DataFrame(columns | {"v": V}, dtype=object).to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("decay", (1000 * np.exp(-K / 12)).round(3)),
        ("x", K // 7 % 2),
        ("counts", K * 7 % 11 // 4),
        ("u", K * 7 % 11 // 4 - 1),
    ],
)
def test_a_signal_that_resembles_a_clock_or_a_state(name, values):
    assert_signal(csv({"n": K, name: values, "v": V}), values)


def test_a_comma_before_a_minus_sign_separates():
    assert_signal(csv({"n": K, "v": K * 7 % 11 // 4 - 1}, header=False), K * 7 % 11 // 4 - 1)


def test_names_of_groups_above_the_header_are_no_index():
    phi = K.reshape(30, 4) * 7 % 11
    content = b",,Block A,Block B\n" + csv(pd.DataFrame(phi).add_prefix("f"))
    assert np.array_equal(divsbl.load_matrix(content), phi)


@pytest.mark.parametrize(("mark", "peak"), [(-9.99, 6), (-99.9, 60), (-999.9, 600)])
def test_a_mark_with_decimals_near_the_values(mark, peak):
    wave = (peak * np.sin(K / 5)).round(2)
    content = csv({"t": K, "v": np.where(HOLE, mark, wave)})
    assert_signal(content, np.where(HOLE, np.nan, wave), allow_gaps=True)


@pytest.mark.parametrize(("lowest", "peak", "digits"), [(-999, 850, 0), (-9.99, 8.5, 2)])
def test_a_lowest_value_that_equals_a_mark_by_chance(lowest, peak, digits):
    values = np.where(K == 5, lowest, (peak * np.sin(K)).round(digits))
    assert_signal(csv({"t": K, "v": values}), values)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_total_under_a_few_values(count):
    few = V[:count]
    assert_signal(csv({"t": K[:count], "v": few}) + f",{few.sum():.2f}\n".encode(), few)


def test_a_few_values_and_their_total_alone():
    assert_signal(csv({"v": [*V[:4], V[:4].sum()]}), V[:4])
    for values in ([1, 2, 3], [1.2345, 2.469, 3.7035], [1, 2, 1.5], [1, 2, 3, 6]):
        assert_signal(csv({"v": values}), values)


@pytest.mark.parametrize("times", [DAYS.to_numpy("M8[D]"), MONTHS.to_numpy("M8[M]"), SECONDS])
def test_absent_rows_beside_an_array_of_dates(times):
    frame, file = pd.DataFrame({"time": times, "v": V})[~HOLE], io.BytesIO()
    np.savez(file, v=V[~HOLE], time=np.asarray(times)[~HOLE])
    for content in (file.getvalue(), to_bytes(np.save, frame.to_records(index=False))):
        assert_signal(content, np.where(HOLE, np.nan, V), allow_gaps=True)
