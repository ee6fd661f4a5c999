"""A chart, which a notebook shows and which can be saved."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

from flowmatch.charts import rendering
from flowmatch.charts.style import CONFIG, Spec
from flowmatch.errors import InputError
from flowmatch.words import printable


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """A picture that needs no script and no network."""

    #: What it shows, for those who cannot see it.
    description: str
    _view: Spec

    @property
    def spec(self) -> Spec:
        """The Vega-Lite specification, with its data."""
        return {"description": printable(self.description), "config": CONFIG, **self._view}

    def svg(self) -> str:
        """An SVG document, which can also stand inside a web page."""
        return self._svg

    @cached_property
    def _svg(self) -> str:
        return rendering.svg(self.spec)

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
        return f"<Chart: {printable(self.description)}>"
