# A name is a page in book/ or a notebook in notebooks/.
format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: primer
      - file: scorecard
      - file: region
  - caption: Testing, beds and deaths
    chapters:
      - file: ifr
      - file: secird
      - file: rt
      - file: testing
      - file: capacity
      - file: identifiability
  - caption: The hardest-hit province
    chapters:
      - file: bergamo
  - caption: Seasons and lockdowns
    chapters:
      - file: sidarthe
  - caption: Beyond the papers
    chapters:
      - file: contest
      - file: comparison
      - file: forecast
      - file: winter
      - file: own_data
      - file: teaching
      - file: software
  - caption: Reference
    chapters:
      - file: glossary
      - file: references
      - file: versions
  - caption: Manual
    chapters:
      - file: manual/start
      - file: manual/files
      - file: manual/tracking
      - file: manual/python
      - file: manual/data
      - file: manual/chapters
  - caption: Manual, for look-up
    chapters:
      - file: manual/commands
      - file: manual/formats
      - file: manual/parameters
      - file: manual/methods
      - file: manual/accuracy
      - file: manual/speed
      - file: manual/claims
      - file: manual/api
      - file: manual/architecture
