"""A chart, which a notebook shows and which can be saved."""

import json
from os import PathLike
from pathlib import Path

from flowmatch.charts import rendering
from flowmatch.charts.style import CONFIG, Spec
from flowmatch.errors import InputError
from flowmatch.later import later
from flowmatch.words import printable


class Chart:
    """A picture that needs no script and no network."""

    def __init__(self, description: str, view: Spec) -> None:
        #: What it shows, for those who cannot see it.
        self.description = printable(description)
        self._text = rendering.as_json({"description": self.description, "config": CONFIG, **view})
        self._picture = later(rendering.svg, self._text)

    @property
    def spec(self) -> Spec:
        """A copy of the Vega-Lite specification, with its data."""
        return dict(json.loads(self._text))

    def svg(self) -> str:
        """An SVG document, which can also stand inside a web page."""
        return self._picture()

    def png(self) -> bytes:
        """The picture at two dots a pixel."""
        return rendering.png(self.svg())

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Writes an .svg or a .png file."""
        path = Path(path)
        if path.suffix.lower() not in (".svg", ".png"):
            raise InputError(f"{path}: the name says the format. End it with .svg or .png.")
        picture = self.png() if path.suffix.lower() == ".png" else self.svg().encode()
        try:
            with path.open("wb" if overwrite else "xb") as file:
                file.write(picture)
        except FileExistsError:
            raise InputError(f"{path} exists already. Name a new file, or give overwrite=True.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<Chart: {self.description}>"
