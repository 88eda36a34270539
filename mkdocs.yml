site_name: spdreg
theme: readthedocs

nav:
  - index.md
  - install.md
  - tutorial.md
  - Guide:
      - estimators.md
      - portfolios.md
      - trials.md
      - geometry.md
      - means.md
      - fields.md
      - gauges.md
      - model.md
      - solvers.md
      - gradients.md
      - distributed.md
      - examples.md
  - Coming from:
      - pyriemann.md
      - sklearn.md
  - Running it:
      - performance.md
      - limits.md
      - threads.md
  - Reference:
      - reference/spdreg.md
      - reference/estimators.md
      - reference/model.md
      - reference/others.md
      - c.md
      - cpp.md
      - go.md
  - paper.md
  - architecture.md
  - numerics.md

validation:
  omitted_files: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_source: false
            show_root_toc_entry: false
