"""Inputs that are nearly right, which reach further into a parser than noise does."""

import struct

import numpy as np

from clearline.proxy.model.series import STORED_NAN, SeriesSet

_BITS = [
    *(bytes([mark]) for mark in b'[]{}",:\\ \n\r#-+.eE09\0\xff'),
    *(b"null", b"NaN", b'"values":', b"[[", b"]]", b"1e999", b"9" * 20, b'""', b"\r\n\r\n"),
]


def soup(random, words, most=14):
    parts = random.choices(words, k=random.randint(0, most))
    return "".join(part + random.choice(("", " ", " ")) for part in parts)


def mutated(random, data):
    data = bytearray(data)
    for _ in range(random.choice((0, 1, 1, 1, 2, 5))):
        at, length = random.randint(0, len(data)), random.choice((0, 1, 1, 3, 20, 999))
        source = random.randint(0, len(data))
        copied = data[source : source + random.randint(1, 40)]
        data[at : at + length] = random.choice((b"", random.choice(_BITS), copied))
    return bytes(data)


def in_chunks(random, data):
    cuts = sorted(random.choices(range(len(data) + 1), k=random.choice((0, 1, 5, 50))))
    return [data[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def number(random):
    """A float's text, as any server might spell it."""
    value = struct.unpack("d", random.randbytes(8))[0]
    value = value if np.isfinite(value) and random.random() < 0.4 else random.uniform(-1e3, 1e3)
    digits = "".join(random.choices("0123456789", k=random.randint(1, 25)))
    spellings = (
        repr(value),
        f"{value:.{random.randint(0, 20)}e}",
        str(random.randint(-(10 ** random.randint(0, 19)), 10 ** random.randint(0, 19))),
        f"0.{digits}",
        f"{int(digits)}e{random.randint(-330, 280)}",
    )
    return random.choice(spellings)


def prometheus_reply(random):
    def series(host):
        steps = [step for step in range(random.randint(0, 12)) if random.random() < 0.9]
        cells = (random.choice((number(random),) * 9 + ("NaN", "-Inf")) for _ in steps)
        rows = ",".join(f'[{60 * step},"{cell}"]' for step, cell in zip(steps, cells, strict=True))
        return f'{{"metric":{{"values":"[[{host}\\""}},"values":[{rows}]}}'

    result = ",".join(series(host) for host in range(random.randint(0, 3)))
    return f'{{"status":"success","data":{{"resultType":"matrix","result":[{result}]}}}}'.encode()


def influxql_reply(random):
    zone = random.choice(("Z", ".25Z", "-08:00", None, None))

    def series(host):
        rows = []
        for step in range(random.randint(1, 8)):
            time = f'"2024-11-03T0{step}:00:00{zone}"' if zone else step * 60 + random.randint(0, 1)
            other = random.choice((number(random),) * 9 + ("null", "true", '"a]"'))
            rows.append(f"[{time},{number(random)},{other}]")
        head = f'"name":"m","tags":{{"h":"{host}"}},"columns":["time","a","b"]'
        return f'{{{head},"values":[{",".join(rows)}]}}'

    all_series = ",".join(series(host) for host in range(random.randint(1, 3)))
    return f'{{"results":[{{"statement_id":0,"series":[{all_series}]}}]}}\n'.encode()


def flux_reply(random):
    lines = []
    for result in range(random.randint(1, 2)):
        kind = random.choice(("double", "double", "long", "string"))
        lines += [f"#datatype,string,long,dateTime:RFC3339,{kind},string"]
        lines += ["#group,false,false,false,false,true", f"#default,r{result},,,,"]
        lines += [",result,table,_time,_value,host"]
        for table, host in enumerate(random.sample(("a", '"b,""\nc"', ""), random.randint(0, 3))):
            for step in range(random.randint(1, 8)):
                value = str(step) if kind == "long" else random.choice((number(random), "", "NaN"))
                lines.append(f",,{table},2024-11-03T0{step}:00:00Z,{value},{host}")
        lines.append("")
    return "".join(line + "\r\n" for line in lines).encode()


def awkward_series(random):
    numbers = np.random.default_rng(random.getrandbits(32))
    shape = random.choice((1, 1, 2, 7, 40)), random.choice((1, 2, 3, 9, 25, 130))
    scale = random.choice((1, 1, 1, 0, 1e-300, 1e-9, 1e12, 1e306))
    values = numbers.normal(size=shape).cumsum(axis=random.randint(0, 1)) * scale
    values += random.choice((0, 0, 1e12))
    for odd in random.sample((np.nan, STORED_NAN, np.inf, -np.inf, 0, 1e308), random.randint(0, 3)):
        values[numbers.random(shape) < random.choice((0.02, 0.3, 0.9, 1))] = odd
    step = random.choice((10**6, 15 * 10**9))
    times = (random.choice((0, -50, 10**8)) + np.arange(shape[1])) * step
    return SeriesSet([{"host": f"h{row}"} for row in range(shape[0])], times, values, step)
