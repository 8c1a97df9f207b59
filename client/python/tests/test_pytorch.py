"""PyTorch as people write it, against the module called directly."""

import functools

import numpy as np
import pandas as pd
import pytest

from ishap_client import IshapError, explain
from support.truth import assert_true_to

torch = pytest.importorskip("torch", reason="scripts/test-pytorch runs these")
nn = torch.nn
torch.set_num_threads(1)

X = np.random.default_rng(0).normal(size=(16, 3))
FRAME = pd.DataFrame(X, columns=["x0", "x1", "x2"])
TENSOR = torch.tensor(X, dtype=torch.float32)


class Net(nn.Module):
    def __init__(self, middle=None):
        super().__init__()
        torch.manual_seed(0)
        self.layers = nn.Sequential(nn.Linear(3, 8), middle or nn.Tanh(), nn.Linear(8, 1))

    def forward(self, x):
        return self.layers(x)

    def score(self, x):
        return self(x).squeeze()

    def score_array(self, x):
        return self(torch.from_numpy(x).float()).numpy()


class FunctionalDropout(nn.Module):
    def __init__(self, forgets: bool):
        super().__init__()
        self.forgets = forgets

    def forward(self, x):
        return nn.functional.dropout(x, 0.01, self.forgets or self.training)


class Wrapper:
    def __init__(self, net):
        self.nets = [net]

    def predict(self, x):
        return self.nets[0](x)


def assert_right(model, net, data, frame=FRAME, tolerance=1e-5, **options):
    def direct(rows):
        return net(torch.tensor(rows.to_numpy(), dtype=torch.float32)).detach()[:, 0]

    found = explain(model, data[:1], data, **options)
    assert_true_to(direct, found, frame[:1], frame, tolerance)
    return found


WAYS = {
    "module": lambda net: net,
    "lambda": lambda net: lambda x: net(x),
    "method": lambda net: net.score,
    "forward": lambda net: net.forward,
    "array method": lambda net: net.score_array,
    "partial": lambda net: functools.partial(lambda module, x: module(x), net),
    "object": Wrapper,
    "tuple": lambda net: lambda x: (net(x), x.repeat(1, 2)),
    "dict": lambda net: lambda x: {"logits": net(x), "loss": net(x).mean()},
    "row by row": lambda net: lambda x: [net(row) for row in x.unbind()],
    "script": torch.jit.script,
    "trace": lambda net: torch.jit.trace(net, TENSOR),
}


@pytest.mark.parametrize("data", [X, FRAME, TENSOR, TENSOR.double().requires_grad_()], ids=type)
@pytest.mark.parametrize("way", WAYS)
def test_every_way_with_every_container(way, data):
    net = Net(nn.Sequential(nn.BatchNorm1d(8) if way != "row by row" else nn.ReLU(), nn.Dropout()))
    assert not assert_right(WAYS[way](net.eval()), net, data).warnings


def test_a_squeezed_answer_to_single_rows():
    net = Net()
    assert_right(net.score, net, TENSOR, batch_size=1)


def test_whole_numbers_stay_whole_only_for_an_embedding():
    codes = np.random.default_rng(0).integers(5, size=(16, 3))
    frame, net, table = pd.DataFrame(codes, columns=FRAME.columns), Net(), nn.EmbeddingBag(5, 1)
    assert_right(net, net, codes, frame)
    assert_right(table, lambda x: table(x.long()), codes, frame)


def test_half_precision():
    net, half = Net(), Net().bfloat16()
    assert_right(half, net, TENSOR.bfloat16(), tolerance=0.02)


def test_a_model_that_takes_derivatives():
    net = Net()

    def slope(x):
        return torch.autograd.grad(net(x.requires_grad_()).sum(), x)[0][:, :1]

    assert_right(slope, slope, TENSOR)


@pytest.mark.parametrize("way", ["module", "lambda", "method", "object", "script"])
@pytest.mark.parametrize(
    ("layer", "word"),
    [
        (lambda: nn.Dropout(0.01), "[Dd]ropout"),
        (lambda: FunctionalDropout(False), "[Dd]ropout"),
        (lambda: nn.BatchNorm1d(8), "BatchNorm"),
    ],
)
def test_training_mode_is_refused_and_changes_no_weight(way, layer, word):
    net = Net(layer())
    before = {name: value.clone() for name, value in net.state_dict().items()}
    with pytest.raises(ValueError, match=f"training mode.*{word}.*eval"):
        explain(WAYS[way](net), TENSOR[0], TENSOR)
    assert all(value.equal(before[name]) for name, value in net.state_dict().items())


@pytest.mark.parametrize(
    "make",
    [
        lambda: torch.jit.trace(Net(nn.Dropout()), TENSOR, check_trace=False).eval(),
        lambda: Net(FunctionalDropout(True)).eval(),
        lambda: torch.jit.script(Net(FunctionalDropout(True))).eval(),
    ],
)
def test_dropout_that_eval_does_not_reach_is_named(make):
    with pytest.raises(ValueError, match="dropout is on"):
        explain(make(), X[0], X)


def test_randomness_that_may_be_meant_is_explained():
    net = Net(nn.Dropout(0.01)).eval()
    assert explain(lambda x: net(x) + 0.05 * torch.randn(len(x), 1), X[0], X).message.jitter > 0
    net.layers[1].train()
    with pytest.warns(UserWarning, match="dropout layer"):
        explain(lambda x: sum(net(x) for _ in range(20)), X[0], X)


def test_a_function_may_call_eval_itself():
    net = Net(nn.Dropout())
    assert_right(lambda x: net.eval()(x), net, TENSOR)


@pytest.mark.parametrize("layer", ["lstm", "norm"])
def test_layers_that_mix_rows_are_refused(layer):
    torch.manual_seed(0)
    lstm, norm = nn.LSTM(3, 1), nn.BatchNorm1d(3, track_running_stats=False).eval()
    models = {"lstm": lambda x: lstm(x[:, None])[0][:, -1], "norm": lambda x: norm(x).sum(1)}
    with pytest.raises(IshapError, match=r"batch_first.*BatchNorm"):
        explain(models[layer], X[0], X)


class Forecaster(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.lstm = nn.LSTM(2, 4, batch_first=True)

    def forward(self, past, size=None):
        return self.lstm(past)[0][:, -1].sum(1) * (1 if size is None else size[:, 0])


@pytest.mark.parametrize("container", [np.asarray, lambda a: torch.tensor(a, dtype=torch.float32)])
@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: lambda rows: m(rows)])
def test_windows_reach_a_module_as_its_tensors(container, wrap):
    module, windows = Forecaster().eval(), np.random.default_rng(0).normal(size=(5, 6, 2))
    found = explain(wrap(module), container(windows[0]), container(windows[1:]), split="variables")
    direct = module(torch.tensor(windows, dtype=torch.float32)).tolist()
    assert (found.prediction, found.base_value) == pytest.approx(
        (direct[0], np.mean(direct[1:])), abs=1e-6
    )


@pytest.mark.parametrize("container", [np.asarray, torch.tensor])
def test_a_dict_of_tensors_fills_the_arguments_of_forward(container):
    module, past = Forecaster().eval(), np.ones((6, 2), np.float32)
    instance = {"past": container(past), "size": container(np.float32([3]))}
    found = explain(module, instance, reference="zero")
    assert found.prediction == pytest.approx(3 * module(torch.tensor(past[None])).item(), abs=1e-6)


def test_an_lstm_without_batch_first_is_refused_for_windows_too():
    torch.manual_seed(0)
    lstm = nn.LSTM(2, 4).eval()
    with pytest.raises(IshapError, match="batch_first"):
        explain(lambda past: lstm(past)[0][:, -1, 0], torch.randn(6, 2), torch.randn(9, 6, 2))
