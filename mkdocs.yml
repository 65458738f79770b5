site_name: jaxcge
site_description: Differentiable computable general equilibrium models on JAX
# Links name files, so that the built manual opens from a folder with no server.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Home: index.md
  - Tutorials:
      - Install: install.md
      - A first study: tutorial.md
      - Terms: terms.md
      - Coming from GAMS or GEMPACK: from-gams.md
  - How-to guides:
      - From your table to a model: tables.md
      - Read, check and balance a SAM: sam-files.md
      - Say what each account is: roles.md
      - Closures and welfare: closures.md
      - Uncertainty: uncertainty.md
      - Gradients and optimal policy: policy.md
      - Thousands of instruments: many-instruments.md
      - Tariff games: games.md
      - Time: time.md
      - Your own model: own-models.md
      - The report and the paper: report.md
  - Models:
      - Standard: standard.md
      - IFPRI: ifpri.md
      - GTAP: gtap.md
      - Government: government.md
      - Energy: energy.md
      - Regional: regional.md
  - Reference:
      - Study files and commands: study-file.md
      - Python:
          - Overview: api.md
          - reference/tables.md
          - reference/models.md
          - reference/world.md
          - reference/solving.md
          - reference/uncertainty.md
          - reference/policy.md
          - reference/time.md
          - reference/reports.md
          - reference/own-models.md
      - Data: data.md
      - The solver: solver.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

extra_css: [style.css]
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.js

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            # The second pattern hides members that only the engine calls.
            filters: ["!^_", "!^(as_year|continuation_start|exogenous_flows|alarms)$"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
