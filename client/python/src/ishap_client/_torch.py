"""Calling PyTorch code, and noticing that it is still set up for training."""

import copy
import functools
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._frames import library_name

# From a function to a helper, to an object, to its module.
_SEARCH_DEPTH = 4
_CALL_EVAL = "call eval() on it first"


def is_module(value: Any) -> bool:
    return "torch" in sys.modules and issubclass(type(value), sys.modules["torch"].nn.Module)


def is_tensor(value: Any) -> bool:
    return library_name(value) == "torch" and hasattr(value, "detach")


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _global_names(inner)


def _referents(value: Any) -> list[Any]:
    """What a function or an object has at hand. None of the user's code is run."""
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.FunctionType):
        found = [value.__globals__.get(name) for name in _global_names(value.__code__)]
        cells = [cell for cell in value.__closure__ or () if cell != types.CellType()]
        return [*found, *(value.__defaults__ or ()), *(cell.cell_contents for cell in cells)]
    if isinstance(value, list | tuple | dict):  # an ensemble, and no table
        items = value.values() if isinstance(value, dict) else value
        return list(items) if is_module(next(iter(items), None)) else []
    is_code = isinstance(value, type | types.ModuleType)
    return [] if is_code else list(getattr(value, "__dict__", {}).values())


def modules_in(model: Any) -> list[Any]:
    """The model if it is a module, else the modules that it seems to call."""
    if "torch" not in sys.modules:
        return []
    found: dict[int, Any] = {}
    level = [model]
    for _ in range(_SEARCH_DEPTH + 1):
        found |= {id(value): value for value in level if is_module(value)}
        inner = (each for value in level if not is_module(value) for each in _referents(value))
        level = list({id(each): each for each in inner}.values())
    return list(found.values())


def to_tensor(rows: Any, like: Any, *, keeps_integers: bool = True) -> Any:
    """On the device and in the type of the tensor `like`, if there is one."""
    import torch

    array = np.array(rows)
    tensor = torch.as_tensor(array.astype(float) if array.dtype == object else array)
    if like is None:
        return tensor
    is_cast = like.is_floating_point() and (tensor.is_floating_point() or not keeps_integers)
    return tensor.to(like.device, like.dtype if is_cast else None)


def first_weight(modules: list[Any]) -> Any:
    weights = (w for module in modules for w in module.parameters() if w.is_floating_point())
    return next(weights, None)


def without_gradients(predict: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Saves their memory, unless it turns out that the model itself takes derivatives."""
    import torch

    needed = False

    def call(rows: Any) -> Any:
        nonlocal needed
        if not needed:
            try:
                with torch.no_grad():
                    return predict(rows)
            except RuntimeError as error:
                if "does not require grad" not in str(error):
                    raise
                needed = True
        return predict(rows)

    return call


def require_eval_mode(module: Any) -> None:
    for layer in module.modules():
        kind = getattr(layer, "original_name", type(layer).__name__)  # the first is TorchScript's
        if layer.training and ("Dropout" in kind or "BatchNorm" in kind):
            raise ValueError(
                f"the module is in training mode, where {kind} makes its answers vary; {_CALL_EVAL}"
            )


def _random_state() -> list[bytes]:
    import torch

    on_gpus = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
    return [state.numpy().tobytes() for state in (torch.get_rng_state(), *on_gpus)]


def _drops_out(call: Callable[[], object]) -> bool:
    """The operators tell, wherever they are called from: a layer, a function or a traced graph."""
    import torch

    with torch.autograd.profiler.profile() as profile:
        call()
    names = " ".join({event.name for event in profile.function_events})
    return "native_dropout" in names or ("dropout" in names and "bernoulli" in names)


def check_not_training(modules: list[Any], call: Callable[[], object]) -> None:
    """Makes the call, and watches it for dropout and batch statistics, which it puts back."""
    if "torch" not in sys.modules:
        call()
        return
    learning = [layer for module in modules for layer in module.modules() if layer.training]
    statistics = [
        buffer
        for layer in learning
        for name, buffer in layer.named_buffers(recurse=False)
        if name in ("running_mean", "running_var", "num_batches_tracked")
    ]
    before, random_state = copy.deepcopy(statistics), _random_state()
    call()
    drops_out = _random_state() != random_state and _drops_out(call)
    changed = [
        (now, old) for now, old in zip(statistics, before, strict=True) if not now.equal(old)
    ]
    for now, old in changed:
        now.data.copy_(old)
    if changed:
        raise ValueError(
            f"the module is in training mode, where BatchNorm learns from each batch; {_CALL_EVAL}"
        )
    if not drops_out:
        return
    if any(module.training for module in modules):
        raise ValueError(f"the module is in training mode, where dropout is on; {_CALL_EVAL}")
    if not any(layer.training for module in modules for layer in module.modules()):
        raise ValueError(
            "dropout is on, so the model's answers vary; call eval() on it (before tracing, for "
            "TorchScript), and give functional.dropout training=self.training"
        )
    # Monte Carlo dropout is made so, on purpose.
    warnings.warn(
        "a dropout layer is in training mode, so the model's answers vary; unless that is meant, "
        + _CALL_EVAL,
        stacklevel=2,
    )
