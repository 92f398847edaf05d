"""wells.yml: what each new well is, and where it may go."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forward_models.schema import Model, read_yaml, validate

DEFAULT_GROUP = "INFILL"


def _name(text: str) -> str:
    # A dot would split Everest's control names.
    if not re.fullmatch(r"\w[\w+-]{0,7}", text, re.ASCII) or "--" in text:
        raise ValueError(
            "use 1 to 8 letters, digits, _, + or -; "
            "no quotes, slashes, dots, spaces or wildcards"
        )
    return text


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Name = Annotated[str, AfterValidator(_name)]
Word = BeforeValidator(lambda text: str(text).strip().lower())
Cell = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Region(Model):
    keyword: str = "FIPNUM"
    values: Annotated[list[int], BeforeValidator(_listed), Field(min_length=1)]


class WellSpec(Model):
    name: Name
    type: Annotated[Literal["producer", "injector"], Word]
    rate: Positive | None = None
    bhp: Positive
    diameter: Positive
    phase: Annotated[Literal["liquid", "oil", "water", "gas"], Word] | None = None
    skin: float = 0.0
    group: Name = DEFAULT_GROUP
    layers: Annotated[list[Cell], Field(min_length=1)] | None = None
    i: Cell | None = None
    j: Cell | None = None
    wpimult: list[Fraction] | None = None
    polygon: Path | None = None
    region: Region | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "injector" and self.phase in ("liquid", "oil"):
            raise ValueError("an injector's phase is water or gas")
        if self.layers and self.layers != sorted(set(self.layers)):
            raise ValueError("list the layers from the top down, each once")
        return self


class WellsFile(Model):
    wells: Annotated[list[WellSpec], Field(min_length=1)]
    field: Path | None = None
    min_spacing: Annotated[float, Field(ge=0)] = 0.0
    polygon: Path | None = None
    region: Region | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [well.name.upper() for well in self.wells]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"wells: {twice[0]} is named twice. Rename one.")
        if self.field is None and self.restricts_sites:
            raise ValueError(
                "field: missing; min_spacing, polygon and region need the "
                "field.npz that `everest-spsa init` writes."
            )
        return self

    @property
    def restricts_sites(self) -> bool:
        own = any(well.polygon or well.region for well in self.wells)
        return bool(own or self.min_spacing or self.polygon or self.region)


def load_wells(path: Path) -> WellsFile:
    """Read wells.yml. The files that it names count from its real folder."""
    data = read_yaml(path)
    validate(WellsFile, data, path)
    for part in (data, *data["wells"]):
        for key in filter(part.get, ("field", "polygon")):
            part[key] = path.resolve().parent / part[key].strip().replace("\\", "/")
    return validate(WellsFile, data, path)
