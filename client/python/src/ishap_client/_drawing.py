"""Pictures of results. The program `ishap` draws them, so that they exist only once."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

Format = Literal["table", "html", "svg", "dot", "csv", "summary"]


class Drawable(ABC):
    @abstractmethod
    def to_frame(self) -> "pd.DataFrame": ...

    @abstractmethod
    def _render(self, *flags: str) -> str:
        """Runs `ishap render` on this result."""

    def render(self, form: Format = "html", top: int = 12) -> str:
        """Draws the result, as `ishap render` does.

        Args:
            form: "html" for a whole page, "svg" for the picture alone, "table" for a terminal,
                "dot" for Graphviz, "csv", or "summary" for the numbers of an overview as JSON.
            top: The most parts or features to show.

        Raises:
            FileNotFoundError: Only the client is installed, without the program `ishap`.
        """
        return self._render("--format", form, "--top", str(top))

    def _repr_html_(self) -> str:
        try:
            page = self.render()
        except FileNotFoundError:
            return str(self.to_frame().to_html())
        # In a frame, so that the page's style and the notebook's stay apart. The base keeps links
        # inside it.
        page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe sandbox srcdoc="{html.escape(page)}" title="ishap explanation" '
            'style="width:100%;height:680px;border:0;resize:vertical"></iframe>'
        )
