# Prints a script's uncaught exception as Python would, without the launcher's frames, and adds a hint where the cause
# is something that a job lacks. launch.py runs this only after a failure, and gives it HOME.
import errno
import os
import sys

NATIVE = "Native extensions cannot run in a job, so use the standard library or a pure-Python package."
THREADS = "A job has one thread and one process. Split the work over several jobs with `kosto batch`."
NETWORK = "A job has no network. Fetch the data first, and pass it with --dir."

NATIVE_PACKAGES = """
    numpy pandas scipy sklearn skimage matplotlib torch tensorflow jax PIL cv2 lxml pyarrow polars numba cryptography
    cffi h5py duckdb psutil orjson pydantic_core xgboost
""".split()
MISSING_MODULES = {
    **dict.fromkeys(["multiprocessing", "_multiprocessing", "concurrent", "_posixsubprocess"], THREADS),
    **dict.fromkeys(["ssl", "_ssl"], NETWORK),
    **dict.fromkeys(["ctypes", "_ctypes"], NATIVE),
}


def report(error):
    errors = list(chain(error))
    for each in errors:
        each.__traceback__ = without_launcher(each.__traceback__)
    if sys.excepthook is sys.__excepthook__:
        show(error)
    else:
        sys.excepthook(type(error), error, error.__traceback__)
    hint = next(filter(None, map(hint_for, errors)), None)
    if hint:
        print("hint:", hint, file=sys.stderr)


def chain(error):
    """The exception, and those that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def without_launcher(trace):
    """Drops the leading frames that come before the script's own."""
    while trace and trace.tb_frame.f_code.co_filename.startswith((HOME + "/launch.py", "<frozen importlib")):
        trace = trace.tb_next
    return trace


def show(error):
    # The built-in printer cannot find the lines of a module in a package. The library's can, unless one of the
    # script's modules has taken the name of one that it needs.
    path = sys.path[:]
    try:
        sys.path[:] = [entry for entry in path if str(entry).startswith("/usr/local/lib/")]
        import ast, traceback, unicodedata
        sys.path[:] = path
        sys.stderr.write("".join(traceback.format_exception(error)))
    except Exception:
        sys.path[:] = path
        sys.__excepthook__(type(error), error, error.__traceback__)


def hint_for(error):
    if isinstance(error, ModuleNotFoundError) and error.name:
        return hint_for_module(error.name)
    if isinstance(error, ImportError) and error.name and getattr(error, "name_from", None):
        return native_hint(f"{error.name}.{error.name_from}")
    if isinstance(error, FileNotFoundError):
        return hint_for_file(error.filename)
    if isinstance(error, MemoryError):
        return "Raise --memory."
    if type(error).__name__ == "ZoneInfoNotFoundError":
        return "Time zones need the package tzdata: `pip install --target lib tzdata`, and pass --lib lib."
    if isinstance(error, AttributeError):
        return hint_for_function(getattr(error.obj, "__name__", None), error.name)

    text = str(error.args[-1]) if error.args and isinstance(error.args[-1], str) else ""
    if "can't start new thread" in text or "does not support processes" in text:
        return THREADS
    if "Could not determine home directory" in text:
        return "A job has no home folder. Name one with --env HOME=/tmp."
    if "unknown url type: https" in text or "SSL module is not available" in text:
        return NETWORK
    if isinstance(error, OSError) and error.errno == errno.ENOTSUP:
        modules = set(modules_in(error.__traceback__))
        if "asyncio" in modules:
            return "asyncio's event loop needs sockets, and a job has no network."
        return NETWORK if "socket" in modules else None
    return None


def hint_for_module(name):
    package = name.partition(".")[0]
    if package in MISSING_MODULES:
        return MISSING_MODULES[package]
    if package in sys.stdlib_module_names:
        return None if package in sys.modules else f"This build of Python has no {package.lstrip('_')}."
    if package in NATIVE_PACKAGES:
        return f"{package} is a native extension. {NATIVE}"
    if package in sys.modules or native_hint(name):
        return native_hint(name)
    return (
        "Only the modules beside the script come along. For a pure-Python package, run "
        "`pip install --target lib PACKAGE`, and pass --lib lib."
    )


def native_hint(name):
    """A library keeps the name of each native extension that was left out of it."""
    *packages, module = name.split(".")
    for number in os.listdir(HOME + "/lib"):
        folder = "/".join([HOME, "lib", number, *packages])
        files = os.listdir(folder) if os.path.isdir(folder) else []
        if any(file.startswith(module + ".") and file.endswith((".so", ".pyd")) for file in files):
            return f"{name} is a native extension. {NATIVE}"
    return None


def hint_for_file(path):
    if str(path).startswith("/dev/"):
        return "The only device is /dev/null. Use sys.stdin, sys.stdout, sys.stderr or os.urandom."
    names = sorted(os.listdir("/"))
    listed = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
    holds = f"The working folder is /, and holds {listed or 'nothing'}."
    return f"A job sees only what --dir copies in, as `--dir data::/data` does. {holds}" if path else None


def hint_for_function(module, name):
    if module in ("socket", "_socket") and name.startswith(("get", "socket")):
        return NETWORK
    if module == "os" and name.startswith(("fork", "system", "exec", "spawn", "popen")):
        return THREADS
    return None


def modules_in(trace):
    while trace:
        yield trace.tb_frame.f_globals.get("__name__", "").partition(".")[0]
        trace = trace.tb_next
