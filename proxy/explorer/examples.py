"""What the demo offers with one click. It opens on the first."""

from typing import NamedTuple


class Example(NamedTuple):
    title: str
    caption: str
    state: dict[str, str]  # the parameters of the page's URL


def _example(
    title: str, caption: str, query: str, last: str, view: str, refresh: str = "", **options: str
) -> Example:
    state = {"q": query, "from": f"now-{last}", "view": view, "refresh": refresh}
    state |= {f"o.{name}": value for name, value in options.items()}
    return Example(title, caption, {name: value for name, value in state.items() if value})


EXAMPLES = (
    _example(
        "3,000 hosts",
        "Three roles, canaries that run hot at night, and five strays. Drag a box to name them.",
        "demo_cpu_percent",
        "24h",
        "density",
        rows="200",
        columns="720",
        scale="log",
    ),
    _example(
        "A hidden dip",
        "Traffic sags for three days a month. The daily rhythm hides that until it is smoothed.",
        "demo_requests_per_second",
        "45d",
        "smooth",
    ),
    _example(
        "Spikes kept",
        "The jitter goes and a slowdown appears, while every spike keeps its true height.",
        "demo_latency_milliseconds",
        "2d",
        "smooth",
    ),
    _example(
        "Canary against fleet",
        "Red is where canaries spend more time than other web hosts do, and blue is where less.",
        'demo_cpu_percent{role="web"}',
        "2d",
        "density",
        rows="140",
        minus="track:canary",
        scale="sqrt",
    ),
    _example(
        "Four shapes",
        "Six hundred hosts use memory in four ways. Click a shape for its members.",
        "demo_memory_percent",
        "24h",
        "patterns",
    ),
    _example(
        "Five strays",
        "The hosts that follow none of the others.",
        "demo_cpu_percent",
        "24h",
        "outliers",
        top="5",
    ),
    _example(
        "A bad canary",
        "The errors of 120 pods rose, and one label accounts for it. Drag over any other stretch.",
        "demo_error_percent",
        "24h",
        "explain",
    ),
    _example(
        "Live queues",
        "New values overwrite the oldest, so nothing moves. Drag along a row for what follows it.",
        "demo_queue_depth",
        "12h",
        "live",
        refresh="10s",
    ),
)
