import json
import math
from decimal import Decimal

import numpy as np
import pytest

from clearline.proxy.model.series import STORED_NAN, is_sample
from clearline.proxy.wire.scanner import Layout, Scanner
from clearline.proxy.wire.writer import phrases, write_rows


def spelt_by_prometheus(value):
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "+Inf" if value > 0 else "-Inf"
    if value and not 1e-6 <= abs(value) < 1e21:
        return np.format_float_scientific(value, trim="-", exp_digits=2)
    return f"{Decimal(repr(value)).normalize():f}"


def awkward_numbers():
    random = np.random.default_rng(1)
    bits = np.frombuffer(random.bytes(8 * 5000))
    powers = np.array([float(f"1e{power}") for power in range(-323, 309)])
    scaled = random.normal(size=10_000) * 10.0 ** random.integers(-9, 24, 10_000)
    numbers = [bits[np.isfinite(bits)], scaled, np.round(scaled), powers, -powers * 1.5]
    numbers += [np.nextafter(powers, 0), np.nextafter(powers, np.inf)]
    sizes = 10 ** random.integers(1, 17, 20_000)
    wholes = random.integers(-sizes, sizes)
    short = np.append(wholes / 10.0 ** random.integers(0, 9, 20_000), np.arange(10_000) * 10_001)
    numbers += [short, np.nextafter(short[:2000], 0), [99_999_999.999999, -0.000001]]
    return np.concatenate([*numbers, [0, -0.0, 5e-324, np.inf, -np.inf, STORED_NAN]])


def write_series(values, before=b"[", after=b"]"):
    stamps = phrases([b"%d" % time for time in range(len(values))])
    return bytes(write_rows(values.reshape(1, -1, 1), stamps, [before, after], quoted=True))


def test_numbers_are_spelt_as_prometheus_spells_them():
    values = awkward_numbers()
    written = [text for _, text in json.loads(write_series(values))]
    assert written == [spelt_by_prometheus(value) for value in values.tolist()]


def test_what_is_written_is_scanned_back_bit_for_bit():
    values, scanner = awkward_numbers(), Scanner(Layout(1, 0, quoted=True))
    scanner.feed([write_series(values, b'{"values":[', b"]}")])
    read = [
        scanner.take(entry).cells[:, 0] if isinstance(entry, int) else [float(entry[1])]
        for entry in json.loads(scanner.skeleton())["values"]
    ]
    assert np.concatenate(read).tobytes() == values.tobytes()


def test_a_reply_made_of_the_longest_number_fits():
    longest = -1.2345678901234567e-6
    rows = json.loads(write_series(np.full(5000, longest)))
    assert rows == [[time, "-0.0000012345678901234567"] for time in range(5000)]


@pytest.mark.parametrize("quoted", [True, False])
def test_rows_without_a_sample_are_left_out_of_any_shape_of_reply(quoted):
    def spell(value):
        if quoted:
            return f'"{spelt_by_prometheus(value)}"'
        return spelt_by_prometheus(value).replace("e-0", "e-") if math.isfinite(value) else "null"

    random, numbers = np.random.default_rng(2), awkward_numbers()
    for _ in range(300):
        count, length, width = random.integers([0, 0, 1], [4, 7, 4])
        cells = random.choice(numbers, (width, length, count)).T
        odd = random.random(cells.shape) < random.choice([0, 0.5, 1])
        cells[odd] = random.choice([np.nan, np.nan, np.nan, STORED_NAN, np.inf], odd.sum())
        stamps = [str(time) * random.integers(1, 40) for time in range(length)]
        around = ["é<" * random.integers(40) for _ in range(count + 1)]
        expected = around[0]
        for series, after in zip(cells, around[1:], strict=True):
            rows = [
                f"[{stamp},{','.join(map(spell, row.tolist()))}]"
                for stamp, row in zip(stamps, series, strict=True)
                if is_sample(row).any()
            ]
            expected += ",".join(rows) + after
        stamp_texts, texts = ([text.encode() for text in part] for part in (stamps, around))
        assert bytes(write_rows(cells, phrases(stamp_texts), texts, quoted)).decode() == expected


@pytest.mark.parametrize(("stamps", "around"), [(1, 2), (2, 1)])
def test_too_few_stamps_or_texts_are_refused(stamps, around):
    with pytest.raises(ValueError, match="a stamp for each time"):
        write_rows(np.ones((1, 2, 1)), phrases([b"1"] * stamps), [b""] * around, quoted=True)
