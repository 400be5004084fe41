"""manifest.json: how a dataset was made, and which shards it has. It is data, and is checked as such."""

import hashlib
import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fmcw.datasets.schema import FORMAT, FORMAT_VERSION, MANIFEST, SPLITS, TABLES
from fmcw.errors import InputError
from fmcw.scenario.problems import dotted, show
from fmcw.storage.output import staged
from fmcw.text import read_text

MOST_EXAMPLES = 10**9
MOST_SHARDS = 40_000  # whose manifest stays under the limit for text files
SHARD_PATTERN = "shard-" + "[0-9]" * 9 + ".h5"

_Count = Annotated[int, Field(ge=0, le=2**62)]
_Length = Annotated[int, Field(ge=1, le=2**62)]
_Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


def shard_name(first: int) -> str:
    return f"shard-{first:09d}.h5"


class Shard(BaseModel):
    """One file, which holds the examples from `first` on."""

    model_config = ConfigDict(frozen=True, strict=True)

    file: str
    first: _Count
    examples: _Length
    splits: dict[str, _Count]
    shape: Annotated[list[_Length], Field(min_length=3, max_length=3)]
    dtype: Literal["float32", "complex64"]
    most_rows: dict[str, _Count]
    bytes: _Count
    sha256: _Digest

    @property
    def end(self) -> int:
        return self.first + self.examples

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file != shard_name(self.first):
            raise ValueError(f"the file must be {shard_name(self.first)}, in the same folder, not {show(self.file)}")
        if set(self.splits) != set(SPLITS) or sum(self.splits.values()) != self.examples:
            raise ValueError("its splits do not add up to its examples")
        if not set(TABLES) <= set(self.most_rows):
            raise ValueError(f"most_rows must name {', '.join(TABLES)}")
        if max(self.examples * math.prod(self.shape), *self.most_rows.values()) > self.bytes:
            raise ValueError("its arrays are larger than its file")
        return self

    def fault(self, folder: Path, checksum: bool) -> str | None:
        """What is wrong with the file, in words that follow its name."""
        path = folder / self.file
        try:
            if not path.is_file():
                return "is missing"
            if (size := path.stat().st_size) != self.bytes:
                return f"is damaged: it has {size:,} bytes, not {self.bytes:,}"
            if checksum:
                with path.open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() != self.sha256:
                        return "is damaged: its checksum is not the manifest's"
        except OSError as error:
            return f"cannot be read ({error.strerror})"
        return None


class Background(BaseModel):
    """What a recipe knows of a capture that lies under its examples. Levels are shares of the ADC's full scale."""

    model_config = ConfigDict(frozen=True, strict=True)

    sha256: _Digest
    """Of the samples."""
    frames: _Length
    frame_chirps: _Length
    noise_power: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    step: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    radar: dict[str, Any]


class Manifest(BaseModel):
    """`examples` is how many were asked for; `shards` lists those that are whole, in order."""

    model_config = ConfigDict(frozen=True, strict=True)

    versions: dict[str, str]
    name: str
    seed: Annotated[int, Field(ge=0)]
    examples: Annotated[int, Field(ge=1, le=MOST_EXAMPLES)]
    recipe_sha256: _Digest
    recipe: dict[str, Any]
    ti_configs: dict[str, Any]
    backgrounds: dict[str, Background] = {}
    protocol: str | None = None
    """Of one's own: its file's name and its own, and a digest of its code."""
    shards: list[Shard]

    @model_validator(mode="after")
    def _check(self) -> Self:
        starts = [shard.first for shard in self.shards[1:]] + [self.examples]
        for shard, following in zip(self.shards, starts, strict=False):
            if shard.end > following:
                raise ValueError(f"{shard.file} is out of order, or runs past the last example")
        return self

    @property
    def complete(self) -> bool:
        return sum(shard.examples for shard in self.shards) == self.examples

    @property
    def splits(self) -> dict[str, int]:
        return {name: sum(shard.splits[name] for shard in self.shards) for name in SPLITS}

    def to_dict(self) -> dict[str, Any]:
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": self.complete, "splits": self.splits}
        return head | self.model_dump()


def read_manifest(path: Path) -> Manifest:
    text = read_text(path)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the file is damaged, or is not JSON ({error})") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path}: not the manifest of an {FORMAT}")
    version = data.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the file is damaged (format_version is {show(version)})")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in format {show(version)}, newer than the format {FORMAT_VERSION} "
            "that this version reads; upgrade fmcw-emulator"
        )
    try:
        return Manifest.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)[0]
        where = f"{dotted(found['loc'])}: " if found["loc"] else ""
        raise InputError(f"{path}: the file is damaged ({where}{found['msg'].removeprefix('Value error, ')})") from None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Indented, but with one line for each shard."""
    data = manifest.to_dict()
    shards = ",\n".join(f"    {json.dumps(shard)}" for shard in data.pop("shards"))
    head = json.dumps(data, indent=2).removesuffix("\n}")
    with staged(folder / MANIFEST, force=True) as partial:
        partial.write_text(f'{head},\n  "shards": [\n{shards}\n  ]\n}}\n', encoding="utf-8", newline="\n")
