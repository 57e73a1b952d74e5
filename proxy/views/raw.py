"""The view that changes nothing. A request that has no other view is never decoded."""

from clearline.proxy.model.series import Declined
from clearline.proxy.views.base import Needs, Options, View

VIEW = View(
    "raw",
    "The upstream's own reply",
    Options,
    lambda *_: Declined("raw was asked for"),
    needs=lambda _: Needs(series=False),
)
