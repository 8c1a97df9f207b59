"""Two sets of explanations, side by side."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from . import _programs
from ._drawing import Drawable
from ._extras import require

if TYPE_CHECKING:
    import pandas as pd


class Comparison(Drawable):
    """What differs between two sets of explanations. `Explanations.compare` makes it.

    It shows itself as a picture in a notebook, and prints as a table.

    Attributes:
        names: The names of the two sets.
        same_rows: Whether both sets explain the same rows, in the same order.
    """

    def __init__(self, first_json: str, second_json: str, names: tuple[str, str]) -> None:
        self._first_json, self._second_json = first_json, second_json
        self.names = names
        self._summary = json.loads(self.render("summary"))
        self.same_rows: bool = self._summary["same_rows"]

    def to_frame(self) -> "pd.DataFrame":
        """Returns a row for each feature, with the largest `change` first.

        `first_mean` and `second_mean` are the feature's mean contribution in each set. `change` is
        the mean absolute difference between the sets' contributions. If the sets have the same
        rows, each row is compared with itself, and otherwise contributions are matched by rank.
        """
        pandas = require("pandas", "to_frame()")
        return pandas.DataFrame(self._summary["features"]).set_index("feature")

    def groups(self) -> "pd.DataFrame":
        """Returns a row for each group that recurs in either set, with the largest change first.

        `first_share` and `second_share` are the shares of each set's instances that have the group.
        """
        rows = [row | {"features": tuple(row["features"])} for row in self._summary["groups"]]
        columns = ["features", "first_share", "second_share"]
        return require("pandas", "groups()").DataFrame(rows, columns=columns)

    def __str__(self) -> str:
        return self.render("table").rstrip()

    def _render(self, *flags: str) -> str:
        with tempfile.TemporaryDirectory() as folder:
            second = Path(folder, "second.jsonl")
            second.write_text(self._second_json, "utf-8")
            names = (f"--first-name={self.names[0]}", f"--second-name={self.names[1]}")
            return _programs.render(self._first_json, "--compare", str(second), *names, *flags)
