"""edits.json: a review's edits, one to a line. docs/formats.md describes it."""

import hashlib
import json
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from acquisition.counting.rows import iso_time
from acquisition.edits.classes import class_name
from acquisition.edits.shapes import Leg, Line, Region
from acquisition.files import write_whole
from dsp.arrays import Array
from dsp.count.regions import CLASSED, EMPTY_WATER, NO_DATA
from hw_config.errors import InputError
from hw_config.validation import read_text

EDITS, FORMAT, FORMAT_VERSION = "edits.json", "echocount-edits", 1
MAX_BYTES, MAX_POINTS, MAX_CLASSES_IN_MIX = 64 << 20, 200_000, 20
MAX_ID = 1 << 30  # regions from other files are numbered from here
REGION_KINDS = {"bad": NO_DATA, "empty": EMPTY_WATER, "class": CLASSED}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PERCENT_SLACK = 0.11  # so that three thirds of 33.3 will do


def time_ns(text: str) -> int:
    """An ISO 8601 time, which is UTC unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(text)
        if not 1970 <= moment.year < 2200:
            raise ValueError
    except ValueError:
        raise ValueError(f"'{text[:40]}' is no time. Write it like 2024-05-17T06:30:00Z.") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


Time = Annotated[str, AfterValidator(lambda text: iso_time(time_ns(text)))]
Depth = Annotated[float, Field(ge=-1e5, le=1e5, allow_inf_nan=False), AfterValidator(lambda m: round(m, 4))]
Name = Annotated[str, Field(max_length=100), AfterValidator(_printable)]
ClassName = Annotated[str, AfterValidator(class_name)]


class _Edit(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    id: int = Field(ge=1, lt=MAX_ID)
    kind: str

    @cached_property
    def line(self) -> str:
        """As it stands in the file."""
        return json.dumps(self.model_dump(mode="json"), ensure_ascii=False)


def _arrays(points: Iterable[tuple[str, float | None]]) -> tuple[Array, Array]:
    times, depths_m = zip(*points, strict=True)
    return np.array(list(map(time_ns, times)), np.int64), np.array(depths_m, float)


class LineEdit(_Edit):
    """The seabed, with None where there is none; or the line above which the water is left out."""

    kind: Literal["seabed", "surface"]
    channel: str | None = None
    points: tuple[tuple[Time, Depth | None], ...] = Field(min_length=1, max_length=MAX_POINTS)

    @cached_property
    def shape(self) -> Line:
        """With its points in order of time."""
        times_ns, depths_m = _arrays(self.points)
        order = np.argsort(times_ns, kind="stable")
        return Line(times_ns[order], np.where(depths_m >= 0, depths_m, np.nan)[order], self.channel)


class RegionEdit(_Edit):
    """Bad data, empty water, or backscatter that is given to `classes` by percent."""

    kind: Literal["bad", "empty", "class"]
    channel: str | None = None
    name: Name = ""
    classes: dict[ClassName, Annotated[float, Field(gt=0, le=100)]] = Field({}, max_length=MAX_CLASSES_IN_MIX)
    only: tuple[ClassName, ...] = ()
    points: tuple[tuple[Time, Depth], ...] = Field(min_length=3, max_length=MAX_POINTS)

    @model_validator(mode="after")
    def _whole_mix(self) -> Self:
        total = sum(self.classes.values())
        if self.kind != "class" and (self.classes or self.only):
            raise ValueError(f"a region of the kind '{self.kind}' has no classes. Remove them.")
        if self.kind == "class" and abs(total - 100) > _PERCENT_SLACK:
            raise ValueError(f"its classes add up to {total:g}%. Make that 100.")
        return self

    @cached_property
    def shape(self) -> Region:
        """Numbered by its id."""
        mix, kind = tuple(self.classes.items()), REGION_KINDS[self.kind]
        return Region(*_arrays(self.points), kind, self.channel, self.name, mix, self.only, self.id)


class Definition(_Edit):
    """Whether a class of the user's is fish."""

    kind: Literal["define"]
    name: ClassName
    fish: bool = True


class _Span(_Edit):
    start: Time
    end: Time

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError("it ends before it starts. Swap the two times.")
        return self

    @cached_property
    def span_ns(self) -> tuple[int, int]:
        """Both ends are inside, with the nanoseconds that a written time drops."""
        return time_ns(self.start), time_ns(self.end) + 999


class Checked(_Span):
    """A stretch that the user has looked through."""

    kind: Literal["checked"]


class TransectEdit(_Span):
    """The transect that the ship was on, whatever the marks or the plan say. An empty name is none."""

    kind: Literal["transect"]
    stratum: Name = ""
    transect: Name = ""

    @property
    def leg(self) -> Leg:
        """As the count takes it."""
        return Leg(*self.span_ns, self.stratum if self.transect else "", self.transect)


class Note(_Edit):
    """A note. It replaces one that was logged at the same time, and with no text deletes it."""

    kind: Literal["note"]
    time: Time
    text: Annotated[str, Field(max_length=2000), AfterValidator(_printable)] = ""


Edit = LineEdit | RegionEdit | Definition | Checked | TransectEdit | Note
_EDIT: TypeAdapter[Edit] = TypeAdapter(Annotated[Edit, Field(discriminator="kind")])


def make_edit(fields: Any, place: str) -> Edit:
    """An edit from its JSON, or an error that starts with `place`."""
    try:
        return _EDIT.validate_python(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"][1:]))
        said = fault["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{place}: {f'{where}: ' if where else ''}{said[0].lower()}{said[1:]}.") from None


class Document:
    """The edits of a file, by rising id. `sha256` is that of the file's bytes."""

    def __init__(self, path: Path, edits: Iterable[Edit], sha256: str) -> None:
        self.path, self.sha256 = path, sha256
        self.edits = {edit.id: edit for edit in sorted(edits, key=lambda edit: edit.id)}

    def of(self, *kinds: str) -> list[Any]:
        """The edits of these kinds, in order."""
        return [edit for edit in self.edits.values() if edit.kind in kinds]

    def is_checked(self, times_ns: Array) -> Array:
        """Whether each time is in a stretch that was checked."""
        spans_ns = np.array([edit.span_ns for edit in self.of("checked")], np.int64).reshape(-1, 2)
        starts_ns, ends_ns = np.sort(spans_ns, axis=0).T
        return np.asarray(starts_ns.searchsorted(times_ns, "right") > ends_ns.searchsorted(times_ns))


def write_document(path: Path, edits: Iterable[Edit]) -> Document:
    """Replace the file, durably and at one stroke."""
    document = Document(path, edits, "")
    lines = ",\n".join(edit.line for edit in document.edits.values())
    data = f'{{"format": "{FORMAT}", "version": {FORMAT_VERSION}, "edits": [\n{lines}\n]}}\n'.encode()
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: would pass the limit of {MAX_BYTES >> 20} MB. Draw lines with fewer points."
        )
    write_whole(path, data)
    document.sha256 = hashlib.sha256(data).hexdigest()
    return document


def read_document(path: Path) -> Document:
    """The edits in a file, or in a review's folder. One that is written by hand needs no ids."""
    path = path / EDITS if path.is_dir() else path
    text = read_text(path, MAX_BYTES)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "Give it to --regions." if text.startswith("EVRG") else "Give the edits.json of a review."
        raise InputError(f"{path}: is not JSON ({error}). {cure}") from None
    if not (
        isinstance(fields, dict) and fields.get("format") == FORMAT and isinstance(fields.get("edits"), list)
    ):
        raise InputError(f"{path}: holds no echocount edits. Give the edits.json of a review.")
    if fields.get("version") != FORMAT_VERSION:
        version = str(fields.get("version"))[:20]
        raise InputError(
            f"{path}: has format {version}, which this echocount cannot read. Upgrade to read it."
        )
    edits: dict[int, Edit] = {}
    last_id = 0
    for number, entry in enumerate(fields["edits"], 1):
        edit = make_edit(
            {"id": last_id + 1} | entry if isinstance(entry, dict) else entry, f"{path}, edit {number}"
        )
        if edit.id in edits:
            raise InputError(f"{path}, edit {number}: another has the id {edit.id} too. Give each its own.")
        edits[edit.id], last_id = edit, max(last_id, edit.id)
    return Document(path, edits.values(), hashlib.sha256(path.read_bytes()).hexdigest())
