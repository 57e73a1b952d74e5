"""The real series and dashboards that lie beside the checkout, in ../shared/data."""

import csv
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support.process import missing

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"


def data_file(name):
    path = DATA / name
    if not path.exists():
        missing(f"../shared/data/{name}", "it is not part of the repository; put it beside it")
    return path


class Series(NamedTuple):
    times: np.ndarray  # whole seconds, UTC; row numbers where the file has no dates
    values: np.ndarray


class Fleet(NamedTuple):
    names: list[str]
    times: np.ndarray
    values: np.ndarray  # [series, time]


class PaperWindow(NamedTuple):
    """A row of the ASAP paper's Table 2."""

    name: str
    values: np.ndarray
    width: int
    bucket: int
    window: int
    candidates: int


class Incident(NamedTuple):
    """Counts by set of labels and minute. The symptom is `sum(bad) / sum(all)` at `step`."""

    labels: list[dict[str, str]]
    times: np.ndarray
    bad: np.ndarray
    all: np.ndarray
    step: int
    causes: list[dict[str, str]]


def incidents():
    """Those of a video service, which the authors of RobustSpot published and labelled."""
    for name, truth in json.loads(data_file("incidents/causes.json").read_text()).items():
        with data_file(f"incidents/{name}").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        numbers = np.array(
            [[row.pop(key) for key in ("time", "bad", "all")] for row in rows], float
        )
        keys, places = np.unique([list(row.values()) for row in rows], axis=0, return_inverse=True)
        times = np.arange(numbers[:, 0].min(), numbers[:, 0].max() + 1, 60)
        counts = np.zeros((len(keys), len(times), 2))
        np.add.at(counts, (places.ravel(), np.searchsorted(times, numbers[:, 0])), numbers[:, 1:])
        labels = [dict(zip(rows[0], key, strict=True)) for key in keys.tolist()]
        step = int(np.searchsorted(times, truth["time"]))
        yield Incident(labels, times, *counts.transpose(2, 0, 1), step, truth["causes"])


def asap_series(name):
    """One of the ASAP paper's data sets, such as "taxi"."""
    _, times, values = _table(f"asap/{name}.csv")
    return Series(times, values[0])


def paper_windows():
    with data_file("asap/paper_windows.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [
        PaperWindow(
            name := row["file"].removesuffix(".csv"),
            asap_series(name).values[: int(row["rows"])],
            *(int(row[key]) for key in ("width", "bucket", "window", "paper_candidates")),
        )
        for row in rows
    ]


def nab_names():
    return sorted(path.stem for path in data_file("nab").glob("*.csv"))


def nab_series(name):
    """A series of the Numenta Anomaly Benchmark. Some have uneven or repeated times."""
    _, times, values = _table(f"nab/{name}.csv")
    return Series(times, values[0])


def nab_anomalies(name):
    """The first and last second of each window that Numenta labelled as an anomaly."""
    windows = json.loads(data_file("nab/anomaly_windows.json").read_text())[f"{name}.csv"]
    return [tuple(_seconds(window).tolist()) for window in windows]


def false_line(name):
    """A real series that a smoother can easily draw falsely. Times are seconds."""
    table = np.loadtxt(data_file(f"false_lines/{name}.csv"), delimiter=",", skiprows=1)
    return Series(table[:, 0].astype(np.int64), table[:, 1].copy())


def planetlab():
    """A day of CPU percentages of 1,052 machines."""
    return _table("fleet/planetlab_cpu_20110303.csv")


def synthetic_control():
    """Six classes of 100 control charts. A name is the class, "_" and a number."""
    return _table("fleet/synthetic_control.csv")


def _table(name):
    with data_file(name).open() as file:
        header, *rows = csv.reader(file)
    dated = header[0] == "timestamp"
    times = _seconds([row[0] for row in rows]) if dated else np.arange(len(rows))
    first = int(len(header) > 1)
    values = np.array([row[first:] for row in rows], np.float64)
    return Fleet(header[first:], times, np.ascontiguousarray(values.T))


def _seconds(dates):
    return np.array(dates, "datetime64[us]").astype("datetime64[s]").astype(np.int64)
