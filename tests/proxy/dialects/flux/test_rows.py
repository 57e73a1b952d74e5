import numpy as np
import pytest

from clearline.proxy.dialects.flux.rows import Rows, RowWriter, Unread, read_rows
from clearline.proxy.dialects.flux.schema import Schema
from clearline.proxy.model.errors import UnreadableReplyError

EPOCH = "1970-01-01T00:00:00Z"


def schema(datatype="double", default=""):
    types = ("#datatype", "long", "dateTime:RFC3339", datatype, "string")
    return Schema((types, ("#default", "", "", default, "")), ("", "table", "_time", "_value", "t"))


def row(time=EPOCH, value="1", tag="a"):
    return f",0,{time},{value},{tag}\r\n".encode(errors="surrogateescape")


def again(text, head):
    return b"".join(RowWriter("\r\n").write(run, head) for run in read_rows(text, head))


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("-0", "-0"),
        ("2.0", "2"),
        ("0.000001", "0.000001"),
        ("0.00000015", "1.5e-7"),
        ("9999999999.5", "9999999999.5"),
        ("10000000000", "1e+10"),
        ("-12345678901.25", "-1.234567890125e+10"),
        ("120000000000000000000", "1.2e+20"),
        ("1" + "0" * 300, "1e+300"),
        ("5e-324", "5e-324"),
        ("0.1000000000000000055511151231257827", "0.1"),
        ('"1.5"', "1.5"),
        ("+1", "1"),
        ("nan", "NaN"),
        ("Infinity", "+Inf"),
    ],
)
def test_a_double_is_written_with_its_fewest_digits(given, written):
    assert again(row(value=given), schema()) == row(value=written)


def test_any_double_is_read_and_written_without_loss():
    random = np.random.default_rng(0)
    values = random.normal(size=4000) * 10.0 ** random.integers(-30, 30, 4000)
    text = b"".join(row(value=np.format_float_positional(value, trim="-")) for value in values)
    [run] = read_rows(text, schema())
    assert run.values.tolist() == [values.tolist()]
    written = again(text, schema()).splitlines()
    assert [float(line.split(b",")[3]) for line in written] == values.tolist()


@pytest.mark.parametrize("value", ["10000000000", "-9007199254740991", "1.5"])
def test_a_column_of_whole_numbers_is_written_as_it_came(value):
    assert again(row(value=value), schema("long")) == row(value=value)


@pytest.mark.parametrize("value", [2**53, -(2**63), 2**64 - 1, 10**30])
def test_a_whole_number_that_a_float_may_round_is_left_unread(value):
    [run] = read_rows(row(value=value), schema("long"))
    assert run == Unread(("", "0", "", "", "a"), row(value=value))


def test_an_empty_cell_is_its_default():
    [run] = read_rows(row(value="") + row(value='""') + row(), schema(default="7"))
    assert run.values.tolist() == [[7, 7, 1]]


@pytest.mark.parametrize(
    ("date", "time"),
    [
        ("1970-01-01T01:30:00.5+01:30", 500_000_000),
        ("2000-02-29T00:00:00Z", 951_782_400 * 10**9),
        ("1677-09-21T00:12:44Z", -9_223_372_036 * 10**9),
        ("2262-04-11T23:47:16.854775807Z", 2**63 - 1),
    ],
)
def test_a_date_is_read_to_the_nanosecond(date, time):
    [run] = read_rows(row(date), schema())
    assert run.times.tolist() == [time]


def test_text_is_the_same_with_and_without_quotes_and_may_be_long():
    tag = "é" * 200_000
    [run] = read_rows(row(tag=tag) + row(tag=f'"{tag}"'), schema())
    assert isinstance(run, Rows)
    assert run.cells[-1] == tag


@pytest.mark.parametrize("place", range(18))
def test_text_that_differs_in_any_byte_is_no_series(place):
    other = "a" * place + "b" + "a" * (17 - place)
    [run] = read_rows(row(tag="a" * 18) + row(tag=other), schema())
    assert isinstance(run, Unread)


@pytest.mark.parametrize(
    "text",
    [
        *(row(f"{day}T00:00:00Z") for day in ("2023-02-29", "2100-02-29", "2024-04-31")),
        *(row(f"2024-01-01T{clock}Z") for clock in ("24:00:00", "00:60:00", "00:00:60")),
        *(row(f"2024-01-01T00:00:00{end}") for end in ("", ".Z", "+01:60", ".0123456789Z", "Zx")),
        row("2263-01-01T00:00:00Z"),
        *(
            row(value=value)
            for value in ("1_0", "1x", "NaNs", "+Info", "-", "\u0661", "1" * 18 + "x")
        ),
        *(row(tag=tag) for tag in ("a,b", 'a"b"', '"a"b', '"a', "a\rb", "\udcff")),
        row() + b",0\r\n",
    ],
)
@pytest.mark.parametrize("datatype", ["double", "long"])
def test_what_could_be_misread_is_refused(text, datatype):
    with pytest.raises(UnreadableReplyError):
        list(read_rows(text, schema(datatype)))
