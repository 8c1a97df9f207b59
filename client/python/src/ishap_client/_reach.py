"""Brings a model and an engine together."""

import json
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from . import _language_model, _local, _token_function
from ._client import Client
from ._requests import ConfiguredModel, Model, Options, model_message
from ._serve import serve


def _words_of(command: str | Sequence[str]) -> list[str]:
    """With the program's full path, since the configuration's are relative to its own folder."""
    words = shlex.split(command) if isinstance(command, str) else [str(word) for word in command]
    return [str(Path(shutil.which(first) or first).absolute()) for first in words[:1]] + words[1:]


def _with_identity(
    model: Model, options: Options, flags: Sequence[str], stack: ExitStack
) -> tuple[Client, Model]:
    """Only a configuration can switch credentials on, so this model gets an engine of its own."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    auth: object = model.auth or ""
    command = _words_of(model.token_command)
    if callable(model.auth):
        if command:
            raise ValueError("give either a function as `auth`, or a `token_command`")
        auth, command = stack.enter_context(_token_function.as_command(model.auth, folder))
    configured = ConfiguredModel(**vars(replace(model, auth=None, token_command=())))
    entry = json_format.MessageToDict(
        model_message(configured, options), preserving_proto_field_name=True
    )
    if entry.pop("tls", False):
        entry["tls"] = {}
    entry |= {"auth": auth, "token_command": command}
    file = folder / "models.json"
    file.write_text(json.dumps({"models": {configured.NAME: entry}}, ensure_ascii=False), "utf-8")
    return stack.enter_context(_local.configured_engine(file, *flags)), configured


@contextmanager
def reach(
    model: Any, options: Options, client: Client | None = None, flags: Sequence[str] = ()
) -> Iterator[tuple[Client, str | Model]]:
    """The client to ask, and the model as that knows it, for as long as the context lasts.

    Without a `client`, the engine is this process's own, with these flags.
    """
    with ExitStack() as stack:
        if _language_model.generates_text(model):
            if "messages" not in options:
                raise TypeError(
                    "a text-generation pipeline gives no score for each class; call "
                    "explain_answer(), or give `messages`"
                )
            model = stack.enter_context(_language_model.served(model))
        elif not isinstance(model, str | Model):
            model = stack.enter_context(serve(model))
        if client is None and isinstance(model, Model) and model.has_identity:
            yield _with_identity(model, options, flags, stack)
        else:
            yield client or _local.engine(*flags), model
