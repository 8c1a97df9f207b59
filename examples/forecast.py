"""Trains a small forecaster on made-up power demand, and explains it.

The next hour's load follows the last hours', and rises when it is cold and windy at once.
Usage: forecast.py > page.html
"""

import sys

import numpy as np
import torch

from ishap_client import explain

HOURS, VARIABLES = 24, ["load", "cold", "wind"]
rng = np.random.default_rng(0)
torch.manual_seed(0)

noise = rng.normal(size=(3, 6_000))
usual, cold, wind = (np.convolve(row, np.hanning(12), "same") / 2 for row in noise)
chill = np.roll(cold.clip(0) * wind.clip(0), 3)
load = np.sin(np.arange(len(chill)) * 2 * np.pi / HOURS) + usual / 4 + chill
series = torch.tensor(np.stack([load, cold, wind], axis=1), dtype=torch.float32)
windows, targets = series[:-1].unfold(0, HOURS, 1).transpose(1, 2), series[HOURS:, :1]

model = torch.nn.Sequential(
    torch.nn.Flatten(), torch.nn.Linear(3 * HOURS, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1)
)
optimiser = torch.optim.Adam(model.parameters(), 3e-3, weight_decay=1e-3)
for _ in range(500):
    optimiser.zero_grad()
    torch.nn.functional.mse_loss(model(windows), targets).backward()
    optimiser.step()

# The hour with the strongest wind chill, against 20 others. A feature is a variable's window.
hour = int(chill[HOURS:].argmax())
explanation = explain(model.eval(), windows[hour], windows[::299], columns=VARIABLES)
print(explanation.render("table"), file=sys.stderr)
print(explanation.render("html"))
