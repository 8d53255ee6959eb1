"""Shapes with attributes, as GIS formats hold them, and the readings or the outline in them."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.geometry.fence import Outline, Rings
from mas_planner.errors import InputError, excerpt, reason
from mas_planner.files.coordinates.projections import to_degrees
from mas_planner.files.formats.containers import reading_as
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import check_count, choose
from mas_planner.files.tabular.records import Records

Feature = tuple[Any, dict[str, Any]]  # a geometry as GeoJSON writes it, or None; its attributes


class Layer(NamedTuple):
    features: list[Feature]
    crs: str | None
    notes: tuple[str, ...] = ()

    def shapes(self, kind: str) -> list[tuple[Any, dict[str, Any]]]:
        """The coordinates and attributes of each Point, LineString or Polygon."""
        return [
            (coordinates, attributes)
            for geometry, attributes in self.features
            for part_kind, coordinates in _parts(geometry)
            if part_kind == kind
        ]

    def polygons(self) -> list[Rings]:
        """The layer's polygons; or if it has none, its closed lines."""
        polygons = [[ring_of(ring) for ring in rings] for rings, _ in self.shapes("Polygon")]
        lines = (line for line, _ in self.shapes("LineString") if len(line) > 3)
        return polygons or [[ring_of(line)] for line in lines if line[0][:2] == line[-1][:2]]


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    if not geometry:
        return
    for part in geometry.get("geometries") or ():
        yield from _parts(part)
    if geometry.get("coordinates") and (kind := str(geometry.get("type"))):
        parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
        yield from ((kind.removeprefix("Multi"), part) for part in parts)


class VectorFormat(NamedTuple):
    name: str
    # By name, which is "" if a file has only one. A layer that cannot be read is its error.
    layers: Callable[[Path], Mapping[str, Layer | Exception]]

    def readings(self, path: Path, options: ReadOptions) -> Records:
        """The file's points, as a table. A third coordinate is the column `z`."""
        with reading_as(path, self.name):
            layer = self._layer(path, options.selected("layer"), ("Point",), "select: {layer: …}")
            if not (points := layer.shapes("Point")):
                raise InputError(
                    f"{path}: it has no points, and so no readings; an outline is given as "
                    "area.boundary (--boundary)"
                )
            check_count(path, len(points))
            points += [((np.nan, np.nan), row) for shape, row in layer.features if not shape]
            has_z = any(len(xyz) > 2 and xyz[2] for xyz, _ in points)
            attributes = [{"z": xyz[2], **row} if has_z and xyz[2:] else row for xyz, row in points]
            xy = [xyz[:2] for xyz, _ in points]
            return Records.of_features(path, xy, attributes, layer.crs).noting(*layer.notes)

    def outline(self, path: Path, wanted: str | None) -> Outline:
        layer = self.layer_of_polygons(path, wanted)
        polygons = layer.polygons()
        if (layer.crs or "").startswith("LOCAL_CS"):
            note = f"{path.name} has no coordinate system, and is taken as metres in x and y"
            return Outline(polygons, [], False, (note, *layer.notes))
        if crs := layer.crs:
            polygons = [[to_degrees(ring, crs, path) for ring in rings] for rings in polygons]
        return Outline(polygons, [], True, layer.notes)

    def layer_of_polygons(self, path: Path, wanted: str | None) -> Layer:
        return self._layer(path, wanted, ("Polygon", "LineString"), f"{path.name}:LAYER")

    def _layer(self, path: Path, wanted: str | None, kinds: tuple[str, ...], how: str) -> Layer:
        """The `wanted` layer, or the only one with such shapes. `how` tells a user to name one."""
        attempts = self.layers(path)
        if wanted:
            name = choose(path, "layer", list(filter(None, attempts)), wanted, how)
            attempts = {name: attempts[name]}
        layers, faults = {}, []
        for name, outcome in attempts.items():
            if isinstance(outcome, Layer):
                layers[name] = outcome
            else:
                faults.append(f"its layer '{excerpt(name)}' cannot be read ({reason(outcome)})")
        for kind in kinds:
            if names := [name for name, layer in layers.items() if layer.shapes(kind)]:
                notes = tuple(f"warning: in {path.name}, {fault}; another was" for fault in faults)
                return layers[choose(path, "layer", names, None, how)]._replace(notes=notes)
        if faults:
            raise InputError(f"{path}: {'; '.join(faults[:3])}")
        return Layer([], None)


def attempt(read: Callable[..., Layer], *arguments: Any) -> Layer | Exception:
    try:
        return read(*arguments)
    except Exception as error:  # each format's library has its own kinds
        return error


def ring_of(points: Any) -> np.ndarray:
    if len(points) < 3:
        raise ValueError("a ring has fewer than 3 corners")
    return np.array([(point[0], point[1]) for point in points], float)
