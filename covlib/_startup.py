"""Settings of the interpreter, for the processes that covlib owns. A user's own is left alone."""

import atexit
import gc
import sys

AS_CODE = "import covlib._startup; covlib._startup.start_quickly()"  # for another process
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's default is 700


def start_quickly() -> None:
    """Spare a command, a chapter's kernel or Jupyter Book the needless parts of its imports."""
    # Importing SymPy, numba and Matplotlib makes millions of objects that never become garbage.
    # Looking through them, again and again and once more at exit, is a fifth of a fit's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # An optional grammar that jsonschema takes a second to build, and that no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
