# `make docs` builds the site. docs/hooks.py adds the README, the notebooks and the reference.
site_name: lowbw
use_directory_urls: false # So that it can be read from the disk, without a server.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Dark theme }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Light theme }
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            filters: ["!^_", "^__call__$"]
            heading_level: 2
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Using it:
      - install.md
      - usage.md
      - notebooks.md
      - layout.md
      - kernel.md
      - graphs.md
      - files.md
      - mpi.md
  - How it works:
      - model.md
      - algorithms.md
      - lower-bound.md
      - benchmarks.md
      - plan-files.md
      - architecture.md
  - Reference:
      - lowbw: reference/lowbw.md
      - lowbw.plot: reference/lowbw.plot.md
      - lowbw.generators: reference/lowbw.generators.md
      - lowbw.theory: reference/lowbw.theory.md
      - lowbw.mpi: reference/lowbw.mpi.md
