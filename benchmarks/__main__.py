import sys
from importlib import import_module

from mas_planner.models.algebra import one_thread

# Each topic is a folder here, and a page under docs/benchmarks.
TOPICS = {
    "surveys": "routes demo decisions volumes changing quantities",
    "models": "sondes parts totals regressor",
    "papers": "policies hotspotness route_value urtdp maps transects classes",
    "speed": "first_plan kriging voxels release first_run fleet sizes page",
    "operations": "currents separation amendments convoys lakes soundings silence modem soak links",
}
MODULES = {name: f"{topic}.{name}" for topic, names in TOPICS.items() for name in names.split()}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(MODULES):
        sys.exit(f"no benchmark {unknown.pop()}; use any of: {', '.join(MODULES)}")
    with one_thread():
        for name in sys.argv[1:] or MODULES:
            import_module(f"benchmarks.{MODULES[name]}").main()
