import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

NAMES = (
    "routes",
    "sondes",
    "quantities",
    "totals",
    "regressor",
    "volumes",
    "voxels",
    "silence",
    "modem",
    "parts",
    "demo",
    "kriging",
    "decisions",
    "changing",
    "release",
    "first_run",
    "maps",
    "brooms",
    "speed",
    "first_plan",
    "fleet",
    "currents",
    "convoys",
    "separation",
    "lakes",
    "soundings",
    "amendments",
    "transects",
    "classes",
    "soak",
    "links",
    "sizes",
    "page",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {unknown.pop()}; use any of: {', '.join(NAMES)}")
    with threadpool_limits(1):
        for name in sys.argv[1:] or NAMES:
            import_module(f"benchmarks.{name}").main()
