# mkdocs build --config-file .mkdocs.yml
site_name: icheck
site_description: Check the accuracy of time-dependent particle simulations from their output
strict: true
use_directory_urls: false  # so that the site can be read from a folder
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false  # the pages load nothing from elsewhere
extra_css: [site.css]
markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Your code:
      - codes.md
      - lammps.md
      - ImpactX and other beamlines: beamlines.md
      - elegant.md
      - madx.md
      - xsuite.md
      - rebound.md
      - model.md
      - decks.md
  - Using the verdict:
      - report.md
      - diagnosis.md
      - compare.md
      - ci.md
      - python.md
      - performance.md
  - Reference:
      - commands.md
      - reference.md
      - formats.md
      - elements.md
      - engine.md
      - changelog.md
  - How it works:
      - method.md
      - Replay: replay.md
      - Calibration: calibration.md
      - paper.md
      - citing.md
  - Extending:
      - extending.md
      - writing-a-reader.md
  - Internals:
      - architecture.md
      - numerics.md
      - pair-sums.md
      - kernels.md
