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

from mas_planner.api.arguments import Parameters, Result, checked, is_dictionary, is_path, refusal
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
TAKES = {"file": TABLE, "track": TABLE}
TAKES |= dict.fromkeys(("boundary", "keep_out", "within", "zones"), OUTLINE)
BY_NAME = "select", "offset", "drift", "robots", "quantities", "others"  # users name their keys
MOST_NESTED = 20


class Saved(NamedTuple):
    key: Key
    kind: str  # the object's class


def takes_objects(
    run_folder: bool = False,
) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """For a public function of a `mission` and `overrides`, whose `out` may be a `run_folder`."""

    def decorator(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        @wraps(function)
        def taking(*args: Parameters.args, **keywords: Parameters.kwargs) -> Result:
            given = inspect.signature(function).bind(*args, **keywords).arguments

            def job(mission: Any, overrides: Any) -> Result:
                return function(**given | {"mission": mission, "overrides": overrides})  # type: ignore

            folder = given.get("out") if run_folder else None
            return with_files(job, given["mission"], given.get("overrides"), folder)

        return checked(taking)

    return decorator


def with_files(job: Job[Result], mission: Any, overrides: Any, folder: Any = None) -> Result:
    """Do the job with files in place of any objects. They are kept in a run `folder`."""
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
    """Of options that are no files, with numpy's arrays and numbers as Python's own."""
    return dict(Inputs(None, ExitStack()).plain(options))


class Inputs:
    """The files that stand for one job's objects."""

    def __init__(self, run: Path | None, stack: ExitStack) -> None:
        self._run, self._stack, self._folder = run, stack, run and run / FOLDER
        self._had_mission = self._has_mission()
        self._made = list[Path]()  # folders, and then the files in them
        self._unplaced: dict[Path, Features] = {}
        self.saved: dict[Path, Saved] = {}

    def plain(self, given: Any, key: Key = ()) -> Any:
        """A copy of some of a mission, with only what a mission file could hold."""
        takes = _taken_at(key)
        if given is None or is_path(given):
            return given
        if len(key) > MOST_NESTED:
            raise InputError(f"{key[0]}: it is nested too deeply, or holds itself")
        if takes:
            listed = isinstance(given, list | tuple)
            if key[-1] == "within" and listed:  # two corners
                return [self.plain(each, (*key, "corner")) for each in given]
            if not (key[-1] == "keep_out" and listed):
                return self._file(given, key, takes)
        if is_dictionary(given):
            return {
                name: self.plain(each, (*key, *re.findall(r"[^.\[\]]+", str(name))))
                for name, each in given.items()
            }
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

    def _file(self, given: Any, key: Key, takes: str) -> Path:
        from mas_planner.files import objects

        if not (objects.is_table(given) if takes == TABLE else objects.is_outline(given)):
            raise refusal(".".join(key), given, takes)
        saved = Saved(key, "GeoJSON" if is_dictionary(given) else type(given).__name__)
        try:
            if takes == TABLE:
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
        """It is named by its content, so a run that is resumed knows it again, or knows another."""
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
        """Those that have no coordinate system were written as metres, and may be in another."""
        if not self._unplaced:
            return
        from mas_planner.api.objects.bare_outlines import place_of, system_of

        boundaries = {path for path in self._unplaced if self.saved[path].key[-1] == "boundary"}
        # The boundary may be all that places the mission, so it is settled first.
        for paths in filter(None, (boundaries, self._unplaced.keys() - boundaries)):
            place = place_of(mission, overrides)
            for path in paths:
                features = self._unplaced[path]
                if crs := system_of(features.shapes, place, path in boundaries):
                    write_file(path, self._unplaced.pop(path).as_geojson(crs).data)

    def _has_mission(self) -> bool:
        with suppress(OSError):
            return self._run is not None and (self._run / "mission.yaml").exists()
        return False

    def discard(self, refused: bool) -> None:
        """After a failure, unless a run has taken them up."""
        if (refused and self._had_mission) or not self._has_mission():
            for path in reversed(self._made):
                with suppress(OSError):
                    (path.rmdir if path.is_dir() else path.unlink)()

    def explained(self, error: str) -> str:
        if self._unplaced and "in degrees" in error:
            error += (
                f". {next(iter(self._unplaced))} has no coordinate system, and was taken as "
                "metres; a GeoSeries can state one"
            )
        return str(self.reworded(error)).replace(". the ", ". The ")

    def reworded(self, said: Any) -> Any:
        """A message or a result, with the objects and their rows in place of the files."""
        if isinstance(said, dict):
            return {name: self.reworded(each) for name, each in said.items()}
        if isinstance(said, list):
            return [self.reworded(each) for each in said]
        if not isinstance(said, str):
            return said
        kinds = [saved.kind for saved in set(self.saved.values())]
        for path, (key, kind) in self.saved.items():
            names = [str(path), path.name]
            names += ["the prior's file"] if key == ("prior", "file") else []
            words = f"the {kind}" if kinds.count(kind) == 1 else f"the {kind} of {'.'.join(key)}"
            if _taken_at(key) == TABLE and any(name in said for name in names):
                said = _in_rows(said, 2 if path.suffix == ".csv" else 1)
            for name in names:
                said = said.replace(name, words)
        return said


def _taken_at(key: Key) -> str | None:
    """What may stand there, if it is the key of a file."""
    key = key[:-1] if key[-2:-1] == ("keep_out",) else key
    return TAKES.get(key[-1]) if key and not set(key[-2:-1]) & set(BY_NAME) else None


def _in_rows(message: str, first: int) -> str:
    """With a file's lines or points, from the `first`, as rows that are counted as by `iloc`."""

    def rows(found: re.Match[str]) -> str:
        numbers = re.sub(r"\d+", lambda line: str(int(line[0]) - first), found[2])
        return f"row{found[1]} {numbers}"

    numbered = r"\b(?:line|point)(s?) (\d+(?:(?:, | to )\d+)*)(?![\d, to]*f samples\.csv)"
    return re.sub(numbered, rows, message)
