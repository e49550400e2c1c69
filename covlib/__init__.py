"""Models and data behind an executable book on Italy's first COVID-19 wave.

The public names are listed in `__init__.pyi`, here and in each package. Editors read that list,
and each name loads on first use, which keeps importing instant.
"""

import lazy_loader

from covlib._released import forward_old_names
from covlib._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
forward_old_names()
