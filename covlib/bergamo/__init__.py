"""Polver et al.: the SIAT³HE model and the province of Bergamo."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
