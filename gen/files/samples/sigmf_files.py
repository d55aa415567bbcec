"""SigMF recordings. The ``sigmf`` package handles the metadata; the samples are read here, exactly."""

from __future__ import annotations

import hashlib
import io
import re
import shutil
import tarfile
import tempfile
import warnings
import zlib
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, TypeGuard

import numpy as np
from sigmf import SigMFFile

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.files.parsing.text import decode, open_bytes, parse_json, read_text
from tapwright.gen.files.samples.recording import Recording, Segment, interleaved_array

META, DATA = ".sigmf-meta", ".sigmf-data"

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


def is_pair(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA)


def open_sigmf(path: Path, stack: ExitStack) -> Recording:
    """Open a recording by its metadata file, its data file, or an archive of both."""
    if not is_pair(path):
        text, data, offset, size = _open_archive(path, stack)
        return _recording(_metadata(text), data, offset, size, (path,))
    meta_path = path if path.suffix.lower() == META else path.with_suffix(META)
    with located(file=meta_path):
        meta = _metadata(read_text(meta_path, limits.MAX_MANIFEST_BYTES))
        dataset = meta.get_global_field("core:dataset")
        data_path = path.parent / Path(dataset).name if isinstance(dataset, str) else path.with_suffix(DATA)
        data = stack.enter_context(open_bytes(data_path))
        return _recording(meta, data, 0, data.seek(0, io.SEEK_END), (meta_path, data_path))


def sigmf_metadata(
    dtype: np.dtype[Any],
    paired: bool,
    channels: int,
    rate: float | None,
    segments: tuple[Segment, ...],
    description: str,
) -> tuple[bytes, list[str]]:
    """The text of the metadata file, and notes on anything that it could not hold."""
    fields = {
        "core:datatype": f"{'c' if paired else 'r'}{dtype.kind}{8 * dtype.itemsize}_le",
        "core:num_channels": channels,
        "core:description": description,
    }
    meta = SigMFFile(global_info=fields | ({"core:sample_rate": rate} if rate else {}))
    notes = []
    for segment in segments:
        moment = _in_utc(segment.datetime) if segment.datetime else None
        if segment.datetime and not moment:
            notes = [f"core:datetime was left out: {shown(segment.datetime)} is not a time with a time zone."]
        capture = {"core:frequency": segment.frequency, "core:datetime": moment}
        meta.add_capture(segment.start, {key: value for key, value in capture.items() if value is not None})
    return f"{meta.dumps()}\n".encode(), notes


def _in_utc(text: str) -> str | None:
    """The time as SigMF must spell it. The fraction is kept as text, since it may be finer than Python's."""
    parts = re.fullmatch(r"([-0-9]{10}[T ][:0-9]{8})(\.[0-9]+)?(Z|[-+][:0-9]{2,5})", text.strip().upper())
    with suppress(ValueError, OverflowError):
        if parts:
            moment = datetime.fromisoformat(parts[1] + parts[3]).astimezone(UTC).replace(tzinfo=None)
            return f"{moment.isoformat()}{parts[2] or ''}Z"
    return None


def _metadata(text: str) -> Any:
    document = parse_json(text)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError("not SigMF metadata: it has no global object.")
    captures = document.get("captures", [])
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise InputError("not a list of objects.", "captures")
    # The schema is not enforced: real recordings break it in ways that do not touch their samples.
    with warnings.catch_warnings(action="ignore"):
        return SigMFFile({"global": document["global"], "captures": captures, "annotations": []})


def _recording(meta: Any, data: IO[bytes], offset: int, size: int, files: tuple[Path, ...]) -> Recording:
    fields, captures = meta.get_global_info(), meta.get_captures() or [{}]
    datatype = _DATATYPE.fullmatch(str(fields.get("core:datatype")))
    if datatype is None:
        raise InputError(
            f"{shown(fields.get('core:datatype'))} is not a type such as ci16_le.", "core:datatype"
        )
    dtype = np.dtype(f"{'>' if datatype[3] == 'b' else '<'}{datatype[2][0]}{int(datatype[2][1:]) // 8}")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError(
            "headers between captures are not read. Save a conforming dataset.", "core:header_bytes"
        )
    header, trailer = _count(captures[0], "core:header_bytes", 0), _count(fields, "core:trailing_bytes", 0)
    channels, paired = _count(fields, "core:num_channels", 1), datatype[1] == "c"
    array, remarks = interleaved_array(
        data, offset + header, size - header - trailer, dtype, channels, paired
    )
    if (digest := fields.get("core:sha512")) and str(digest).lower() != _sha512(data, offset, size):
        remarks.append("The samples do not match the metadata's core:sha512.")
    if len(captures) > 1:
        remarks.append(f"The {len(captures)} captures were filtered as one unbroken signal.")
    recording = Recording(array, "sigmf", files, paired, warnings=remarks)
    return replace(
        recording,
        zero=1 << 8 * dtype.itemsize - 1 if dtype.kind == "u" else 0,
        sample_rate=_hertz(fields, "core:sample_rate"),
        segments=_segments(captures, fields.get("core:offset")),
    )


def _segments(captures: list[dict[str, Any]], offset: object) -> tuple[Segment, ...]:
    """Each capture's place in this file. Its own index counts from the start of a recording in parts."""
    starts = [capture.get("core:sample_start") for capture in captures]
    placed = {start: capture for start, capture in zip(starts, captures, strict=True) if _is_index(start)}
    placed = placed or {0: captures[0]}
    first = offset if _is_index(offset) and offset <= min(placed) else 0
    return tuple(
        Segment(
            start - first, _hertz(capture, "core:frequency"), str(capture.get("core:datetime") or "") or None
        )
        for start, capture in sorted(placed.items())
    )


def _is_index(value: object) -> TypeGuard[int]:
    return type(value) is int and 0 <= value < 1 << 63


def _count(fields: dict[str, Any], key: str, least: int) -> int:
    value = fields.get(key, least)
    if type(value) is not int or not least <= value < 1 << 48:
        raise InputError(f"{shown(value)} is not a whole number of {least} or more.", key)
    return value


def _hertz(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is not None and (type(value) not in (int, float) or not abs(value) < 1e15):
        raise InputError(f"{shown(value)} is not a number of hertz.", key)
    return value if value is None else float(value)


def _sha512(file: IO[bytes], offset: int, size: int) -> str:
    digest, step = hashlib.sha512(), 1 << 20
    file.seek(offset)
    for start in range(0, size, step):
        digest.update(file.read(min(step, size - start)))
    return digest.hexdigest()


def _open_archive(path: Path, stack: ExitStack) -> tuple[str, IO[bytes], int, int]:
    """The metadata's text, and the file, offset and size of the samples."""
    file = stack.enter_context(open_bytes(path))
    try:
        with tarfile.open(fileobj=file) as archive:
            members = [member for member in archive if member.isfile()]
            metas, datas = (
                [member for member in members if member.name.endswith(end)] for end in (META, DATA)
            )
            if len(metas) != 1 or len(datas) != 1 or metas[0].size > limits.MAX_MANIFEST_BYTES:
                raise InputError(
                    "the archive must hold one recording. Unpack it, and name a .sigmf-meta file."
                )
            meta, data = archive.extractfile(metas[0]), archive.extractfile(datas[0])
            assert meta and data
            text = decode(meta.read())
            if archive.fileobj is file and not datas[0].issparse():
                return text, file, datas[0].offset_data, datas[0].size
            unpacked = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(data, unpacked)
            return text, unpacked, 0, datas[0].size
    except (tarfile.TarError, EOFError, OSError, zlib.error):
        raise InputError("not a SigMF archive (a tar file), or one that is damaged.") from None
