"""Let objects stand where a mission has files, by writing them to files for the length of a job.

A run folder keeps them in `inputs/`, as its nodes and `--resume` read the mission again.
"""

import inspect
import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import date
from functools import wraps
from hashlib import sha256
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mas_planner.api.arguments import Arguments, Result, checked, is_dictionary, is_path, refusal
from mas_planner.errors import InputError
from mas_planner.files.text import write_file

if TYPE_CHECKING:  # an amendment that has only plain values must load nothing heavy
    from mas_planner.files.objects import Content, Features

Key = tuple[str, ...]
Job = Callable[[Any, Any], Result]  # of a mission and its overrides

FOLDER = "inputs"
TABLE = "a path, a pandas DataFrame, or an xarray Dataset or DataArray"
OUTLINE = "a path, or anything with __geo_interface__, as a shapely polygon or a GeoDataFrame"
PLAIN = "text, numbers, lists and dictionaries; objects go where a mission has a file"
FILE_KEYS = {"file": TABLE, "track": TABLE}
FILE_KEYS |= dict.fromkeys(("boundary", "keep_out", "within", "zones"), OUTLINE)
# Under these, a key is a name of the user's, so "track" or "file" may be a robot or a column.
NAMED_BY_USERS = "select", "offset", "drift", "robots", "quantities", "others"
MAX_NESTING = 20  # far deeper than any mission


class Saved(NamedTuple):
    key: Key
    kind: str  # the object's class


def takes_objects(
    run_folder: bool = False,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Let a function's `mission` and `overrides` hold objects. Its `out` may be a `run_folder`."""

    def decorator(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def taking(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            given = inspect.signature(function).bind(*args, **keywords).arguments

            def job(mission: Any, overrides: Any) -> Result:
                return function(**given | {"mission": mission, "overrides": overrides})  # type: ignore

            folder = given.get("out") if run_folder else None
            return with_files(job, given["mission"], given.get("overrides"), folder)

        return checked(taking)

    return decorator


def with_files(job: Job[Result], mission: Any, overrides: Any, folder: Any = None) -> Result:
    """Call `job(mission, overrides)` with files in place of objects. A run `folder` keeps them."""
    with ExitStack() as stack:
        inputs = Inputs(None if folder is None else Path(folder).resolve(), stack)
        try:
            mission, overrides = inputs.plain(mission), inputs.plain(overrides)
            inputs.place_outlines(mission, overrides)
            result = job(mission, overrides)
        except BaseException as error:
            inputs.discard(refused=isinstance(error, InputError))
            if isinstance(error, InputError) and inputs.saved:
                raise InputError(inputs.explained(str(error))) from None
            raise
        return inputs.reworded(result) if inputs.saved and folder is None else result


def plain_values(options: dict[str, Any]) -> dict[str, Any]:
    """Options that name no files, with numpy's arrays and numbers turned into Python's own."""
    return dict(Inputs(None, ExitStack()).plain(options))


class Inputs:
    """The files that stand for one job's objects."""

    def __init__(self, run: Path | None, stack: ExitStack) -> None:
        self._run, self._stack = run, stack
        self._folder = run / FOLDER if run else None
        self._had_mission = self._has_mission()
        self._made = list[Path]()  # folders, and then the files in them
        self._unplaced: dict[Path, Features] = {}  # outlines with no coordinate system
        self.saved: dict[Path, Saved] = {}

    def plain(self, given: Any, key: Key = ()) -> Any:
        """A copy of the part of a mission at `key`, with only what a mission file could hold."""
        expected = _expected_at(key)
        if given is None or is_path(given):
            return given
        if len(key) > MAX_NESTING:
            raise InputError(f"{key[0]}: it is nested too deeply, or holds itself")
        if expected:
            listed = isinstance(given, list | tuple)
            if key[-1] == "within" and listed:  # two corners
                return [self.plain(each, (*key, "corner")) for each in given]
            if not (key[-1] == "keep_out" and listed):
                return self._file(given, key, expected)
        if is_dictionary(given):
            return {name: self.plain(value, key + _parts(name)) for name, value in given.items()}
        if isinstance(given, list | tuple | set | range):
            items = [self.plain(each, (*key, str(k))) for k, each in enumerate(given)]
            return tuple(items) if isinstance(given, tuple) else items
        if type(given).__name__ == "datetime64":  # whose `tolist` may be a count of nanoseconds
            return str(given)
        if hasattr(given, "tolist") and not hasattr(given, "iloc"):  # numpy's, or a pandas Index
            return self.plain(given.tolist(), key)
        if isinstance(given, Number | date) or hasattr(given, "model_dump"):
            return given
        if key[-1:] == ("crs",) and hasattr(given, "to_wkt"):
            return given.to_string()
        raise refusal(".".join(key), given, PLAIN)

    def _file(self, given: Any, key: Key, expected: str) -> Path:
        from mas_planner.files import objects

        if not (objects.is_table(given) if expected == TABLE else objects.is_outline(given)):
            raise refusal(".".join(key), given, expected)
        saved = Saved(key, "GeoJSON" if is_dictionary(given) else type(given).__name__)
        try:
            if expected == TABLE:
                content, features = objects.table_content(given), None
            else:
                features = objects.outline_features(given)
                content = features.as_geojson(features.crs or objects.LOCAL_METRES)
        except Exception as error:  # each library has its own kinds
            raise InputError(f"{'.'.join(key)}: cannot use the {saved.kind}: {error}") from None
        path = self._written(saved, content)
        if features and not features.crs and path in self._made:
            self._unplaced[path] = features
        return path

    def _written(self, saved: Saved, content: "Content") -> Path:
        """A file named by its content, so that a resumed run can tell if the object is the same."""
        if self._folder is None:
            self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        path = self._folder / f"{saved.kind}-{sha256(content.data).hexdigest()[:8]}{content.ending}"
        self.saved.setdefault(path, saved)
        try:
            if missing := [each for each in (*reversed(path.parents), path) if not each.exists()]:
                self._made += missing
                self._folder.mkdir(parents=True, exist_ok=True)
                write_file(path, content.data)
        except OSError as error:
            raise InputError(f"{self._run}: cannot make the run folder: {error.strerror}") from None
        return path

    def place_outlines(self, mission: Any, overrides: Any) -> None:
        """Guess the coordinate system of each outline that has none, and was written as metres."""
        if not self._unplaced:
            return
        from mas_planner.api.objects.bare_outlines import guess_crs, rough_frame

        boundaries = {path for path in self._unplaced if self.saved[path].key[-1] == "boundary"}
        # The boundary may be all that places the mission, so it is settled first.
        for paths in filter(None, (boundaries, self._unplaced.keys() - boundaries)):
            place = rough_frame(mission, overrides)
            for path in paths:
                features = self._unplaced[path]
                if crs := guess_crs(features.shapes, place, path in boundaries):
                    write_file(path, self._unplaced.pop(path).as_geojson(crs).data)

    def _has_mission(self) -> bool:
        with suppress(OSError):
            return self._run is not None and (self._run / "mission.yaml").exists()
        return False

    def discard(self, refused: bool) -> None:
        """Remove the files after a failure, unless a run has begun with them."""
        if (refused and self._had_mission) or not self._has_mission():
            for path in reversed(self._made):
                with suppress(OSError):
                    if path.is_dir():
                        path.rmdir()
                    else:
                        path.unlink()

    def explained(self, error: str) -> str:
        if self._unplaced and "in degrees" in error:
            error += (
                f". {next(iter(self._unplaced))} has no coordinate system, and was taken as "
                "metres; a GeoSeries can state one"
            )
        return str(self.reworded(error)).replace(". the ", ". The ")

    def reworded(self, text: Any) -> Any:
        """A message or a result, with the objects and their rows in place of the files."""
        if isinstance(text, dict):
            return {name: self.reworded(each) for name, each in text.items()}
        if isinstance(text, list):
            return [self.reworded(each) for each in text]
        if not isinstance(text, str):
            return text
        kinds = [saved.kind for saved in set(self.saved.values())]
        for path, (key, kind) in self.saved.items():
            names = [str(path), path.name]
            if key == ("prior", "file"):
                names.append("the prior's file")
            words = f"the {kind}" if kinds.count(kind) == 1 else f"the {kind} of {'.'.join(key)}"
            if _expected_at(key) == TABLE and any(name in text for name in names):
                text = _in_rows(text, first=2 if path.suffix == ".csv" else 1)  # after any header
            for name in names:
                text = text.replace(name, words)
        return text


def _parts(dotted: Any) -> Key:
    return tuple(re.findall(r"[^.\[\]]+", str(dotted)))


def _expected_at(key: Key) -> str | None:
    """TABLE or OUTLINE where a mission has a file at that key, or else None."""
    if len(key) > 1 and key[-2] == "keep_out":  # one of a list
        key = key[:-1]
    if not key or (len(key) > 1 and key[-2] in NAMED_BY_USERS):
        return None
    return FILE_KEYS.get(key[-1])


def _in_rows(message: str, first: int) -> str:
    """Turn a message's lines or points, counted from `first`, into rows as `iloc` counts them."""

    def rows(match: re.Match[str]) -> str:
        plural, lines = match.groups()
        return f"row{plural} " + re.sub(r"\d+", lambda line: str(int(line[0]) - first), lines)

    numbered = r"\b(?:line|point)(s?) (\d+(?:(?:, | to )\d+)*)(?![\d, to]*f samples\.csv)"
    return re.sub(numbered, rows, message)
