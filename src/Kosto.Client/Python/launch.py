# Starts a script as if it lay in /, the working folder, where the job's data is and where its results go. Its files
# are really in src, so that they never mix with the data. Every job pays to compile this file, so it is short, and it
# imports only what is built in.
import _functools
import os
import site
import sys
from _frozen_importlib_external import FileFinder, SourceFileLoader

HOME = os.path.dirname(__file__)
SOURCES = HOME + "/src"


class Loader(SourceFileLoader):
    """Loads a file of src under the name that its author knows."""

    def __init__(self, name, stored):
        super().__init__(name, stored[len(SOURCES) + 1:])

    def get_data(self, path):
        return super().get_data(f"{SOURCES}/{path}" if path == self.path else path)

    def path_stats(self, path):
        raise OSError("Compiled files in the job's data are not used.")


class Finder(FileFinder):
    """Looks in a folder of src, and then in the data's folder of the same name."""

    def __init__(self, entry):
        in_sources = (entry + "/").startswith(SOURCES + "/")
        stored = entry if in_sources else SOURCES + os.path.abspath(entry)
        if not os.path.isdir(stored):
            raise ImportError("Another hook handles this entry.")
        super().__init__(stored, (Loader, [".py"]))
        self.data = None if in_sources else FileFinder(entry, (SourceFileLoader, [".py"]))

    def find_spec(self, name, target=None):
        spec = super().find_spec(name, target)
        if spec and spec.loader:
            spec.origin = "/" + spec.loader.path
        return spec or self.data and self.data.find_spec(name, target)


def prepare():
    del sys.argv[0]
    sys.path[:] = [SOURCES] + [entry for entry in sys.path if entry != HOME]
    sys.path_hooks.insert(0, Finder)
    for number in sorted(os.listdir(HOME + "/lib"), key=int):
        site.addsitedir(f"{HOME}/lib/{number}")

    # What was printed then survives a job that runs out of budget.
    sys.stdout.reconfigure(line_buffering=True)

    # Where the data has a tmp of its own, temporary files must not end up in the results.
    if not os.path.samefile("/tmp", HOME + "/tmp"):
        os.environ.setdefault("TMPDIR", HOME + "/tmp")

    # This build allows about 160 nested calls through C. functools then uses its cache that is written in Python, with
    # which a memoized function recurses as deeply as it does elsewhere.
    del _functools._lru_cache_wrapper

    main = type(sys)("__main__")
    main.__file__ = "/" + sys.argv[0]
    main.__loader__ = Loader("__main__", f"{SOURCES}/{sys.argv[0]}")
    main.__builtins__ = __builtins__
    return main


launcher = sys.modules["__main__"]  # This keeps the names above alive.
script = sys.modules["__main__"] = prepare()
try:
    exec(script.__loader__.get_code("__main__"), vars(script))
except SystemExit:
    raise
except BaseException as error:
    explain = {"HOME": HOME}
    exec(SourceFileLoader("explain", HOME + "/explain.py").get_code("explain"), explain)
    explain["report"](error)
    sys.exit(1)
