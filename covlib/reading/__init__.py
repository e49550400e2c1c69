"""From a user's file to a checked table of counts.

``counts`` opens a file once, and ``steps.read_rows`` lists what is then done to each region's rows.
In that order, the modules are:

- Text: ``spreadsheet`` turns any file into a ``sheet`` of cells, ``shapes`` gives it a row a date,
  and ``places`` picks a region's rows.
- Meaning: ``roles`` says what each column is, from the words that ``headers`` knows, and ``advice``
  offers flags for the rest. ``cells`` reads dates and numbers.
- Rows that share a date: ``versions`` takes the newest, and ``parts`` tells the others apart or
  adds them up.
- Series: ``anomalies`` holds the rules and their thresholds, ``plausibility`` words what they find,
  and ``repairs`` changes counts.

Every step takes the user's ``options``, and tells what it found or guessed to the log of
``findings``. A new header or word needs no code, only an entry in ``vocabulary.toml``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
