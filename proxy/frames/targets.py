"""Answer one target. Whatever goes wrong with it becomes a notice on a frame of its own."""

import asyncio
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson

from clearline.grafana.frames import Frame, empty_frame, notice
from clearline.proxy.dialects.base import Decoded, Query, Remark
from clearline.proxy.fetch.download import Fetched
from clearline.proxy.frames.encode import frames_of
from clearline.proxy.frames.extras import FIELDS, read_extras, with_extras
from clearline.proxy.frames.request import Panel, Target, read_target
from clearline.proxy.frames.translate import Translated, translate
from clearline.proxy.model.errors import BadRequestError, BusyError, ClearlineError, printable
from clearline.proxy.pipeline.choose_view import Choice, Hints, choose, needs_raw_data
from clearline.proxy.pipeline.run import Answer
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.web.call import Call
from clearline.proxy.web.incoming import LONG_BODY

_FILTERS = "Ad hoc filters are not applied through /frames/; put them in the query"
_LONGEST_ERROR = 1000


class _UpstreamSaidError(ClearlineError):
    outcome = "passed"

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status if status >= 400 else 502

    @property
    def message(self) -> str:
        return printable(str(self))


@dataclass(frozen=True)
class Targets:
    services: Services
    panel: Panel
    caller: Call
    stats: RequestStats

    async def answer(self, entry: Any, ref_id: str) -> list[Frame]:
        try:
            return await self._answer(read_target(entry, FIELDS), ref_id)
        except ClearlineError as error:
            problem = error
        except Exception:
            failure("A target failed")
            problem = ClearlineError("an internal error; see its log")
        if self._is_alert:  # To a rule, an empty frame would look like no data.
            raise problem
        self.stats.outcome = problem.outcome
        return [_failed(ref_id, problem.message, problem.status)]

    @property
    def _is_alert(self) -> bool:
        return needs_raw_data(self.caller.headers)

    async def _answer(self, target: Target, ref_id: str) -> list[Frame]:
        arguments, step = (self.panel, target, self.caller), self.services.threads.step
        extras, long = read_extras(target.payload), len(target.text("query")) > LONG_BODY
        made = await asyncio.to_thread(translate, *arguments) if long else translate(*arguments)
        query = made.query
        if query.writes or not query.statements:
            raise BadRequestError(
                "/frames/ takes only queries that read series; leave the rest out"
            )
        self.stats.query = lambda: query.dialect.loggable(query)
        choices = self._choices(query, target)
        if not self._is_alert and not await self.services.wait_until_warm(self.stats):
            raise BusyError("its kernels are still compiling; try again shortly")
        if choices:
            answer = await self.services.pipeline.run(query, choices, self.stats)
        else:
            answer = await self._raw(query)
        answer.account_for(self.stats)
        if answer.fetched.decoded is None:
            raise _UpstreamSaidError(_upstream_error(answer.fetched), answer.fetched.status)
        if self._is_alert:
            await step(_check_for_errors, answer.fetched.decoded)
        with self.stats.stage("encode"):
            frames = await step(_frames, answer, target, ref_id)
        if extras and not self._is_alert:
            part, viewed = next(iter(answer.viewed.items()), (0, None))
            choice = choices[answer.fetched.decoded.parts[part]] if viewed else None
            work = partial(with_extras, frames, extras, viewed, choice)
            frames = await self.services.threads.transform(work, self.stats)
        with self.stats.stage("encode"):
            await step(self._annotate, frames[0]["meta"], answer, made)
        return frames

    def _choices(self, query: Query, target: Target) -> dict[int, Choice]:
        headers, settings = self.caller.headers, self.services.settings
        hints = Hints(headers, self.panel.view or target.view, None, str(self.panel.points))
        choices = {}
        for number, statement in enumerate(query.statements):
            if choice := choose(statement, hints, (), settings):
                # A frame's cells are never cumulative.
                options = choice.options
                if getattr(options, "buckets", "") == "le":
                    options = options.model_copy(update={"buckets": "rows"})
                choices[number] = choice._replace(options=options)
        return choices

    async def _raw(self, query: Query) -> Answer:
        """Straight from the upstream. An alert does not even take a place in the queue."""
        services = self.services
        with (
            nullcontext() if self._is_alert else services.threads.place(),
            self.stats.stage("upstream"),
        ):
            async with services.upstream.deadline(query.timeout):
                return Answer(await services.pipeline.downloader.fetch(query, self.stats))

    def _annotate(self, meta: dict[str, Any], answer: Answer, made: Translated) -> None:
        """What holds for the whole target is said once, on its first frame."""
        decoded = answer.fetched.decoded
        assert decoded is not None
        remarks: list[Remark] = [
            ("info", answer.notice.info),
            ("warning", answer.warning),
            ("warning", _FILTERS * self.panel.other_filters),
            *decoded.remarks(),
        ]
        meta["notices"] = [notice(severity, text) for severity, text in remarks if text]
        meta["executedQueryString"] = made.text
        meta["custom"] = {**meta.get("custom", {}), "step": made.step, "result": answer.facts[0]}


def _frames(answer: Answer, target: Target, ref_id: str) -> list[Frame]:
    assert answer.fetched.decoded is not None
    frames = list(frames_of(answer.fetched.decoded, answer.viewed, ref_id, target.text("legend")))
    return frames or [empty_frame(ref_id)]


def _check_for_errors(decoded: Decoded) -> None:
    """InfluxDB reports some under status 200."""
    for severity, text in decoded.remarks():
        if severity == "error":
            raise _UpstreamSaidError(text, 422)


def _failed(ref_id: str, message: str, status: int) -> Frame:
    meta = {"notices": [notice("error", message)], "custom": {"status": status}}
    return {**empty_frame(ref_id), "meta": meta}


def _upstream_error(fetched: Fetched) -> str:
    text = b"".join(fetched.body or ())[: 100 * _LONGEST_ERROR].decode(errors="replace").strip()
    with suppress(ValueError, AttributeError):
        fields = orjson.loads(text)
        if said := fields.get("error") or fields.get("message"):
            return printable(str(said)[:_LONGEST_ERROR])
    said = printable(text[:200]) if fetched.status != 200 else "not with series"
    return (
        f"Clearline: the upstream answered {fetched.status} ({said}); check the language and query"
    )
