"""Answer one target. Whatever goes wrong with it becomes a notice on a frame of its own."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import orjson

from clearline.grafana.frames import Frame, empty_frame, notice
from clearline.proxy.dialects.base import Decoded, Query, Remark, Reply
from clearline.proxy.fetch.density.stored import SliceProgress
from clearline.proxy.frames.encode import frames_of
from clearline.proxy.frames.extras import FIELDS, Extras, read_extras, with_extras
from clearline.proxy.frames.request import PanelRequest, Target, read_target
from clearline.proxy.frames.selections import series_in
from clearline.proxy.frames.translate import Translated, translate
from clearline.proxy.model.errors import BadRequestError, ClearlineError, CompilingError, printable
from clearline.proxy.pipeline.answer_query import decide
from clearline.proxy.pipeline.choose_view import (
    Choice,
    Hints,
    choose_views,
    near_miss_warning,
    needs_raw_data,
    query_too_long,
    uses_cache,
)
from clearline.proxy.pipeline.run import Answer
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.warm_up import CURVES
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.density import DensityOptions
from clearline.proxy.web.call import Call

_FILTERS = "Ad hoc filters are not applied through /frames/; put them in the query"
_LONGEST_ERROR = 1000


class _UpstreamSaidError(ClearlineError):
    """The upstream's own error, which is passed on in its words."""

    outcome = "passed"

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status if status >= 400 else 502

    @property
    def message(self) -> str:
        return printable(str(self))


class Answered(NamedTuple):
    """What became of one target."""

    frames: list[Frame]
    stats: RequestStats
    has_failed: bool = False


@dataclass(frozen=True)
class Targets:
    """Answers the targets of one request."""

    services: Services
    panel: PanelRequest
    caller: Call

    async def answer(self, entry: Any, ref_id: str, workload: Workload) -> Answered:
        try:
            frames = await self._answer(read_target(entry, FIELDS), ref_id, workload)
            return Answered(frames, workload.stats)
        except CompilingError:
            raise
        except ClearlineError as error:
            problem = error
        except Exception:
            failure("A target failed")
            problem = ClearlineError("an internal error; see its log")
        workload.stats.outcome = problem.outcome
        if self.is_alert:  # To a rule, an empty frame would look like no data.
            raise problem
        frame = _failed(ref_id, problem.message, problem.status)
        return Answered([frame], workload.stats, has_failed=True)

    @property
    def is_alert(self) -> bool:
        return needs_raw_data(self.caller.headers)

    async def _answer(self, target: Target, ref_id: str, workload: Workload) -> list[Frame]:
        services, stats, extras = self.services, workload.stats, read_extras(target.payload)
        if (length := len(target.text("query"))) > services.settings.max_query_length:
            raise query_too_long(services.settings)
        made = await services.threads.step(
            lane_for_text(length), translate, self.panel, target, self.caller
        )
        query = made.query
        if query.writes or not query.statements:
            raise BadRequestError(
                "/frames/ takes only queries that read series; leave the rest out"
            )
        stats.query = partial(query.dialect.loggable, query)
        view = self.panel.view or target.view
        hints = Hints(self.caller.headers, view, max_data_points=str(self.panel.points))
        choices = self._choices(query, hints)
        caches_raw = uses_cache(query, hints, (), services.settings)
        decision = await decide(query, choices, hints, caches_raw, services)
        if extras and extras.progress and not self.is_alert:
            return [
                _progress(
                    ref_id, await services.fetcher.densities.progress(decision.plan, workload)
                )
            ]
        if not self.is_alert:
            with stats.stage("queue"):
                await self._wait_for_kernels(decision.kernels, extras)
        plan = decision.plan._replace(is_optional=False)  # A frame needs its samples.
        answer = await services.pipeline.run(decision._replace(plan=plan, warning=""), workload)
        answer.account_for(stats)
        decoded = answer.reply.decoded
        if decoded is None:
            raise _UpstreamSaidError(_upstream_error(answer.reply), answer.reply.status)
        if self.is_alert:
            await workload.step(_check_for_errors, decoded)
        with stats.stage("encode"):
            frames = await workload.step(_frames, answer, target, ref_id)
        if extras and not self.is_alert:
            part, viewed = next(iter(answer.viewed.items()), (0, None))
            choice = choices[decoded.parts[part]] if viewed else None
            period, folded = extras.box or extras.correlate, answer.fetched.folded
            if viewed and period and folded:
                fetching = plan, services.fetcher, workload, services.settings.max_samples
                found = await series_in(period, sum(folded.counts), *fetching)
                if isinstance(found, str):
                    viewed, frames[0]["meta"]["custom"]["unlisted"] = None, found
                else:
                    viewed = viewed._replace(source=found)
            work = partial(with_extras, frames, extras, viewed, choice)
            frames = await workload.view(work)
        with stats.stage("encode"):
            await workload.step(self._annotate, frames[0]["meta"], answer, made)
        return frames

    async def _wait_for_kernels(self, parts: list[str], extras: Extras | None) -> None:
        if extras and extras.curves:
            parts = [*parts, CURVES]
        if extras and (extras.box or extras.correlate or extras.densities):
            parts = [*parts, *self.services.kernels.parts]
        deadline = asyncio.get_running_loop().time() + self.services.policy.patience()
        await self.services.kernels.wait_for(parts, deadline)

    def _choices(self, query: Query, hints: Hints) -> dict[int, Choice]:
        choices = choose_views(query, hints, (), self.services.settings)
        return {number: _with_plain_cells(choice) for number, choice in choices.items()}

    def _annotate(self, meta: dict[str, Any], answer: Answer, made: Translated) -> None:
        """What holds for the whole target is said once, on its first frame."""
        decoded = answer.reply.decoded
        assert decoded is not None
        remarks: list[Remark] = [
            ("info", answer.notice.info),
            ("warning", answer.warning),
            ("warning", made.warning),
            ("warning", near_miss_warning(made.query, self.caller.headers)),
            ("warning", _FILTERS if self.panel.other_filters else ""),
            *decoded.remarks(),
        ]
        meta["notices"] = [notice(severity, text) for severity, text in remarks if text]
        meta["executedQueryString"] = made.text
        meta["custom"] = {**meta.get("custom", {}), "step": made.step, "result": answer.facts[0]}


def _with_plain_cells(choice: Choice) -> Choice:
    """A frame's cells are never cumulative."""
    if isinstance(choice.options, DensityOptions) and choice.options.buckets == "le":
        return choice._replace(options=choice.options.model_copy(update={"buckets": "rows"}))
    return choice


def _frames(answer: Answer, target: Target, ref_id: str) -> list[Frame]:
    assert answer.reply.decoded is not None
    frames = list(frames_of(answer.reply.decoded, answer.viewed, ref_id, target.text("legend")))
    return frames or [empty_frame(ref_id)]


def _check_for_errors(decoded: Decoded) -> None:
    """InfluxDB reports some under status 200."""
    for severity, text in decoded.remarks():
        if severity == "error":
            raise _UpstreamSaidError(text, 422)


def _progress(ref_id: str, known: SliceProgress | None) -> Frame:
    progress = {"done": known.done, "series": known.series} if known else None
    return {**empty_frame(ref_id), "meta": {"custom": {"progress": progress}}}


def _failed(ref_id: str, message: str, status: int) -> Frame:
    meta = {"notices": [notice("error", message)], "custom": {"status": status}}
    return {**empty_frame(ref_id), "meta": meta}


def _upstream_error(reply: Reply) -> str:
    text = b"".join(reply.body or ())[: 100 * _LONGEST_ERROR].decode(errors="replace").strip()
    with suppress(ValueError, AttributeError):
        fields = orjson.loads(text)
        if said := fields.get("error") or fields.get("message"):
            return printable(str(said)[:_LONGEST_ERROR])
    said = printable(text[:200]) if reply.status != 200 else "not with series"
    return f"Clearline: the upstream answered {reply.status} ({said}); check the language and query"
