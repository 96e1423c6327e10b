"""What a review is of: the recordings behind its paths, and the edits that it starts with."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from acquisition.counting.identity import code_digest
from acquisition.edits.document import EDITS, Document, read_document, write_document
from acquisition.exchange.corrections import Corrections
from acquisition.reading.logs import sealed_path
from acquisition.reading.reader import Reader
from acquisition.reading.replaying import Replay, check_folder, prepare
from acquisition.reading.stored import Stored, stamp
from hw_config.loading import Overrides


def open_replay(
    out: Path,
    paths: Sequence[Path],
    profile: str | None,
    overrides: Overrides,
    calibration: Path | None,
    seabed: Sequence[Path],
    regions: Sequence[Path],
) -> Replay:
    """The replay that a review stands for. A replay's results bring their own settings and corrections."""
    earlier_edits, earlier_calibration = None, None
    if len(paths) == 1 and Stored(paths[0]).is_replay:
        reader = Reader(paths[0], profile, overrides)
        paths, profile, overrides = reader.recordings, reader.profile, reader.overrides
        seabed, regions = [*reader.unaltered("seabed"), *seabed], [*reader.unaltered("regions"), *regions]
        earlier_calibration = Stored(reader.path).summary.get("given", {}).get("calibration")
        if not (out / EDITS).exists():
            own = reader.path / EDITS  # which may be newer than its results
            earlier_edits = own if own.is_file() else next(iter(reader.unaltered("edits")), None)
    check_folder(out, paths)
    corrections = Corrections(seabed, regions)
    if earlier_calibration:
        corrections.record["calibration"] = earlier_calibration
    found = out / EDITS if (out / EDITS).exists() else earlier_edits
    document = read_document(found) if found else Document(out / EDITS, (), "")
    return prepare(paths, profile, overrides, corrections.reviewed(document), calibration)


def keep_edits(replay: Replay, out: Path) -> Corrections:
    """The replay's corrections, with their edits written to the review's folder if they are not there."""
    document = replay.corrections.document
    assert document
    if not (out / EDITS).exists():
        document = write_document(out / EDITS, document.edits.values())
    return replay.corrections.reviewed(document)


def identity_of(replay: Replay) -> str:
    """Text that changes with all that a count depends on, echocount's code too, except the edits."""
    digest = hashlib.sha256(code_digest().encode())
    files = [
        (str(path.resolve()), stamp(path), stamp(sealed_path(part)), part.repeats)
        for part in replay.parts
        for path in part.paths
    ]
    corrections = {name: found for name, found in replay.corrections.record.items() if name != "edits"}
    changes = [values for _, values in replay.overrides.changes]
    digest.update(
        json.dumps([np.__version__, files, corrections, replay.profile, changes], default=repr).encode()
    )
    return digest.hexdigest()
