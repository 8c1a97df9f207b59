"""The blocking and the asyncio client."""

import asyncio
import os
import threading
import time
import weakref
from collections.abc import AsyncGenerator, Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import aclosing, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import grpc

from . import _records, _requests, _results
from ._errors import IshapError
from ._messages import api
from ._records import Failure, NamedModel, Progress
from ._requests import Model, Options, Prepared
from ._results import Event, Explanation, Explanations
from ._retry import Attempts

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

File = str | os.PathLike[str] | None
OnProgress = Callable[[Progress], object] | None

_CHANNEL_OPTIONS = (
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.max_receive_message_length", -1),
    # A proxy meant for the web would take the calls to a sidecar too.
    ("grpc.enable_http_proxy", 0),
    # Shared connections would hand a new client the back-off of an old one to the same address.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ("grpc.keepalive_time_ms", 30_000),
)


class _Base:
    _library: Any

    def __init__(
        self,
        address: str = "127.0.0.1:7070",
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: File = None,
        cert_file: File = None,
        key_file: File = None,
        retry_for: float = 10,
    ) -> None:
        """Prepares a connection, which opens at the first call.

        Args:
            address: HOST:PORT, or any gRPC target. Calls are spread over all of its addresses.
            token: A bearer token, if the server has `--token-file`.
            tls: Whether to use TLS. Naming any of the three PEM files implies it.
            ca_file: The certificates that verify the server. The default is the system's.
            cert_file: The client's certificate, for mutual TLS.
            key_file: That certificate's key.
            retry_for: The seconds for which to retry while servers are unreachable, draining or
                full.
        """
        if (cert_file is None) != (key_file is None):
            raise ValueError("cert_file and key_file must be given together")
        self.address = address
        self._retry_for = retry_for
        self._credentials = {"authorization": f"Bearer {token}"} if token else {}
        if tls or ca_file or cert_file:
            if not ca_file and "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH" not in os.environ:
                ca_file = os.environ.get("SSL_CERT_FILE")
            pems = (Path(f).read_bytes() if f else None for f in (ca_file, key_file, cert_file))
            secure = grpc.ssl_channel_credentials(*pems)
            self._channel = self._library.secure_channel(address, secure, _CHANNEL_OPTIONS)
        else:
            self._channel = self._library.insecure_channel(address, _CHANNEL_OPTIONS)

    def _start(
        self,
        method: str,
        request: Any,
        attempts: Attempts,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        kind = self._channel.unary_stream if method == "Explain" else self._channel.unary_unary
        call = kind(
            f"/ishap.v1.ExplainService/{method}",
            request_serializer=type(request).SerializeToString,
            response_deserializer=getattr(api, f"{method}Response").FromString,
        )
        metadata = tuple({**(headers or {}), **self._credentials}.items())
        return call(request, timeout=attempts.time_left(), metadata=metadata)


def _listing(name: str | Model, models: list[NamedModel]) -> NamedModel | None:
    return next((model for model in models if model.name == name), None)


@contextmanager
def _kept_on_failure(request: Prepared) -> Generator[list[Explanation | Failure], None, None]:
    """A list for the results. If the call fails after some, the other instances get its failure."""
    results: list[Explanation | Failure] = []
    try:
        yield results
    except IshapError as error:
        if not any(isinstance(result, Explanation) for result in results):
            raise
        left = set(range(_requests.instance_count(request.message))) - {
            r.instance_index for r in results
        }
        results += [Failure(index, error.code, error.reason, str(error)) for index in left]


def _event(request: Prepared, response: Any) -> Event | None:
    if request.session and response.HasField("explanation"):
        request.session.restore(response.explanation, request.message)
    if request.title is not None and response.HasField("explanation"):
        response.explanation.model_name = request.title
    event = _results.event_of(response)
    if request.session and isinstance(event, Failure) and event.reason == "MODEL_REFUSED":
        return replace(event, cause=request.session.error)
    return event


def _keep(event: Event, on_progress: OnProgress, results: list[Explanation | Failure]) -> None:
    if isinstance(event, Explanation | Failure):
        results.append(event)
    elif on_progress and isinstance(event, Progress):
        on_progress(event)


class Client(_Base):
    """A connection to `ishap-server`. It is safe to share between threads.

    In its methods, `model` is a `Model` or the name of one of the server's models. Instances,
    background and options are as for `ishap_client.explain`, but a named model may bring its own
    background. `on_progress` is called with each `Progress` event. A failed call raises
    `IshapError`.
    """

    _library = grpc

    def explain(
        self,
        model: str | Model,
        instance: Any,
        background: Any = None,
        *,
        on_progress: OnProgress = None,
        **options: "Unpack[Options]",
    ) -> Explanation:
        """Explains one instance."""
        request = self._request(model, instance, background, options, many=False)
        _requests.require_one_instance(request.message)
        return _results.alone(self._collect(request, options, on_progress)[0], instance)

    def explain_many(
        self,
        model: str | Model,
        instances: Any,
        background: Any = None,
        *,
        on_progress: OnProgress = None,
        **options: "Unpack[Options]",
    ) -> Explanations:
        """Explains instances against one background. One that fails is listed in `failures`."""
        request = self._request(model, instances, background, options)
        return self._collect(request, options, on_progress)

    def stream(
        self,
        model: str | Model,
        instances: Any,
        background: Any = None,
        **options: "Unpack[Options]",
    ) -> Generator[Event, None, None]:
        """Yields the events as they come. Closing the generator cancels the work."""
        return self._events(self._request(model, instances, background, options), options)

    def list_models(self, timeout: float | None = None) -> list[NamedModel]:
        """Lists the models of the server's configuration."""
        return _results.named_models(self._ask("ListModels", api.ListModelsRequest(), timeout))

    def check(
        self,
        model: str | Model,
        sample: Any = None,
        *,
        output: str = "",
        class_names: Sequence[str] = (),
        timeout: float | None = None,
    ) -> dict[str, Any]:
        """Calls the model with a few rows, and returns how it did so and how long that took.

        The result has the fields of `ishap.v1.CheckModelResponse`.
        """
        request = _requests.check_request(model, sample, output, class_names)
        return _records.to_dict(self._ask("CheckModel", request, timeout))

    def close(self) -> None:
        """Closes the connection. Leaving a `with` block does so too."""
        self._channel.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _request(
        self, model: str | Model, rows: Any, background: Any, options: Options, many: bool = True
    ) -> Prepared:
        listing = None
        if _requests.needs_listing(model, rows, background, options):
            listing = _listing(model, self.list_models(options.get("timeout")))
        return _requests.prepare(model, rows, background, options, listing=listing, many=many)

    def _collect(
        self, request: Prepared, options: Options, on_progress: OnProgress
    ) -> Explanations:
        with (
            _kept_on_failure(request) as results,
            closing(self._events(request, options)) as events,
        ):
            for event in events:
                _keep(event, on_progress, results)
        return Explanations(results, request.labels, levels=request.levels)

    def _events(self, request: Prepared, options: Options) -> Generator[Event, None, None]:
        attempts = Attempts(options.get("timeout"), self._retry_for)
        while True:
            call = self._start("Explain", request.message, attempts, options.get("headers"))
            try:
                for response in call:
                    if attempts.is_new(response) and (event := _event(request, response)):
                        yield event
                return
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error, request.session and request.session.error))
            finally:
                call.cancel()

    def _ask(self, method: str, request: Any, timeout: float | None) -> Any:
        attempts = Attempts(timeout, self._retry_for)
        while True:
            try:
                return self._start(method, request, attempts)
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error))


class CancellableClient(Client):
    """Uses another client's connection, for calls in other threads that end together."""

    def __init__(self, client: Client) -> None:
        vars(self).update(vars(client))
        self._calls = weakref.WeakSet[Any]()
        self._lock = threading.Lock()
        self._is_cancelled = False

    def _start(self, method: str, *details: Any, **more: Any) -> Any:
        if method != "Explain":
            return super()._start(method, *details, **more)
        with self._lock:
            if self._is_cancelled:
                raise CancelledError
            self._calls.add(call := super()._start(method, *details, **more))
        return call

    def close(self) -> None:
        """Cancels its calls, and leaves the connection open."""
        with self._lock:
            self._is_cancelled = True
            for call in self._calls:
                call.cancel()


class AsyncClient(_Base):
    """The same as `Client`, for asyncio. Create it inside the event loop that uses it."""

    _library = grpc.aio

    async def explain(
        self,
        model: str | Model,
        instance: Any,
        background: Any = None,
        *,
        on_progress: OnProgress = None,
        **options: "Unpack[Options]",
    ) -> Explanation:
        """Explains one instance."""
        request = await self._request(model, instance, background, options, many=False)
        _requests.require_one_instance(request.message)
        return _results.alone((await self._collect(request, options, on_progress))[0], instance)

    async def explain_many(
        self,
        model: str | Model,
        instances: Any,
        background: Any = None,
        *,
        on_progress: OnProgress = None,
        **options: "Unpack[Options]",
    ) -> Explanations:
        """Explains instances against one background. One that fails is listed in `failures`."""
        request = await self._request(model, instances, background, options)
        return await self._collect(request, options, on_progress)

    async def stream(
        self,
        model: str | Model,
        instances: Any,
        background: Any = None,
        **options: "Unpack[Options]",
    ) -> AsyncGenerator[Event, None]:
        """Yields the events as they come. Closing the generator cancels the work."""
        request = await self._request(model, instances, background, options)
        async with aclosing(self._events(request, options)) as events:
            async for event in events:
                yield event

    async def list_models(self, timeout: float | None = None) -> list[NamedModel]:
        """Lists the models of the server's configuration."""
        response = await self._ask("ListModels", api.ListModelsRequest(), timeout)
        return _results.named_models(response)

    async def check(
        self,
        model: str | Model,
        sample: Any = None,
        *,
        output: str = "",
        class_names: Sequence[str] = (),
        timeout: float | None = None,
    ) -> dict[str, Any]:
        """Calls the model with a few rows, and returns how it did so and how long that took.

        The result has the fields of `ishap.v1.CheckModelResponse`.
        """
        request = _requests.check_request(model, sample, output, class_names)
        return _records.to_dict(await self._ask("CheckModel", request, timeout))

    async def close(self) -> None:
        """Closes the connection. Leaving a `with` block does so too."""
        await self._channel.close()

    async def __aenter__(self) -> "Self":
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _request(
        self, model: str | Model, rows: Any, background: Any, options: Options, many: bool = True
    ) -> Prepared:
        listing = None
        if _requests.needs_listing(model, rows, background, options):
            listing = _listing(model, await self.list_models(options.get("timeout")))
        # A large background takes a while to convert.
        return await asyncio.to_thread(
            _requests.prepare, model, rows, background, options, listing=listing, many=many
        )

    async def _collect(
        self, request: Prepared, options: Options, on_progress: OnProgress
    ) -> Explanations:
        with _kept_on_failure(request) as results:
            async with aclosing(self._events(request, options)) as events:
                async for event in events:
                    _keep(event, on_progress, results)
        return Explanations(results, request.labels, levels=request.levels)

    async def _events(self, request: Prepared, options: Options) -> AsyncGenerator[Event, None]:
        attempts = Attempts(options.get("timeout"), self._retry_for)
        while True:
            call = self._start("Explain", request.message, attempts, options.get("headers"))
            try:
                async for response in call:
                    if attempts.is_new(response) and (event := _event(request, response)):
                        yield event
                return
            except grpc.RpcError as error:
                await asyncio.sleep(
                    attempts.pause_after(error, request.session and request.session.error)
                )
            finally:
                call.cancel()

    async def _ask(self, method: str, request: Any, timeout: float | None) -> Any:
        attempts = Attempts(timeout, self._retry_for)
        while True:
            try:
                return await self._start(method, request, attempts)
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error))
