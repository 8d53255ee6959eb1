"""Draw the pictures of the methods pages: all of them, or those named, as in `draw.py gp lsdp`."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from drawing import cells, maps, routes
from drawing.figures import save

PICTURES = {draw.__name__: draw for module in (maps, cells, routes) for draw in module.PICTURES}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PICTURES):
        sys.exit(f"no picture {', '.join(sorted(unknown))}; choose from {', '.join(PICTURES)}")
    for name in names or PICTURES:
        file = Path(__file__).parent / "pictures" / f"{name}.png"
        with TemporaryDirectory() as scratch:
            os.environ["XDG_CACHE_HOME"] = scratch  # so that LSDP is trained afresh
            save(PICTURES[name](Path(scratch)), file)
        print(f"{file.name}: {file.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(sys.argv[1:])
