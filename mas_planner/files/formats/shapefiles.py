"""ESRI shapefiles, loose or in a zip archive."""

import codecs
import io
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from mas_planner.errors import InputError, listed
from mas_planner.files.formats.containers import MOST_BYTES, opened_zip, unpacked
from mas_planner.files.formats.features import Layer, VectorFormat, attempt
from mas_planner.files.text import check_size, decode, read_bytes

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def _layers(path: Path) -> dict[str, Layer | Exception]:
    if path.suffix.lower() != ".zip":
        check_size(path, MOST_BYTES)
        files = [f for f in path.parent.iterdir() if f.stem == path.stem and f.is_file()]
        parts = {f.suffix.lower(): partial(read_bytes, f, MOST_BYTES) for f in files}
        return {path.stem: _layer(path, parts)}
    with opened_zip(path, "zip archive") as archive:
        members = {PurePosixPath(name): name for name in archive.namelist()}
        shapes = [m for m in members if m.suffix.lower() == ".shp" and not m.name.startswith("._")]
        if not shapes:
            held = listed(member.name for member in members if member.suffix)
            raise InputError(f"{path}: it is a zip archive with no shapefile; unzip it ({held})")
        layers = {}
        for shape in shapes:
            siblings = [m for m in members if m == shape.with_name(shape.stem + m.suffix)]
            parts = {m.suffix.lower(): partial(unpacked, archive, members[m]) for m in siblings}
            name = str(shape.with_suffix("")) if shape.stem in layers else shape.stem
            layers[name] = attempt(_layer, path, parts)
        return layers


def _layer(path: Path, files: Mapping[str, Callable[[], bytes]]) -> Layer:
    """One shapefile. `files` has a function that reads each of its parts, by their endings."""
    import shapefile

    parts = {ending[1:]: files[ending]() for ending in PARTS if ending in files}
    streams: dict[str, Any] = {p: io.BytesIO(parts[p]) for p in ("shp", "shx", "dbf") if p in parts}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rings that wind the wrong way, which do no harm
        reader = shapefile.Reader(**streams, encoding=_encoding(parts), encodingErrors="replace")
        features = []
        for k, shape in enumerate(reader.iterShapes()):
            record = reader.record(k) if "dbf" in parts else None
            if record is not None or "dbf" not in parts:  # or else it was deleted
                features.append((_geometry(shape), {} if record is None else record.as_dict()))
    return Layer(features, decode(parts.get("prj", b""), path).strip() or None)


def _encoding(parts: dict[str, bytes]) -> str:
    try:
        return codecs.lookup(parts["cpg"].decode().split()[-1]).name
    except (LookupError, ValueError):
        return "cp1252"


def _geometry(shape: Any) -> Any:
    if not shape.points:
        return None
    if "POINT" in shape.shapeTypeName and len(getattr(shape, "z", ())) == len(shape.points):
        points = [(*xy[:2], z) for xy, z in zip(shape.points, shape.z, strict=True)]
        return {"type": "MultiPoint", "coordinates": points}
    return shape.__geo_interface__


SHAPEFILE = VectorFormat("shapefile", _layers)
