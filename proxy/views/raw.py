"""The view that changes nothing."""

from pydantic import Field

from clearline.proxy.model.series import Declined
from clearline.proxy.views.base import Needs, Options, Switch, View


class RawOptions(Options):
    """A named `raw` is the way out of everything, so it streams through unless this says not to."""

    cache: Switch = Field("off", description="Use the range cache. The reply is the same.")


VIEW = View(
    "raw",
    "The upstream's own reply",
    RawOptions,
    lambda *_: Declined("raw was asked for"),
    needs=lambda _: Needs(series=False, halve=False),
)
