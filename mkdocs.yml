site_name: emulate
site_dir: output/site
use_directory_urls: false  # so that the site can be read from the disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, navigation.footer, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}  # docs/hooks.py turns it into MathML
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - autorefs
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # A parameter whose type says it all needs no description.
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: ["docs/hooks.py:Arguments"]
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_labels: false
            show_root_toc_entry: false
            show_source: false
            summary: {classes: true, functions: true}

nav:
  - index.md
  - Tutorials:
      - With seeds: tutorials/seeded.md
      - Counts and curves: tutorials/unseeded.md
      - An external program: tutorials/program.md
      - Sensitivity and calibration: tutorials/deterministic.md
  - Guide:
      - choosing.md
      - budget.md
      - inputs.md
      - programs.md
      - estimates.md
      - studies.md
      - validation.md
      - gallery.md
      - cross-check.md
      - command-line.md
      - model-files.md
      - scale.md
  - Methods:
      - stochastic-emulator.md
      - stochastic-method.md
      - trajectory-emulator.md
      - pooled-fit.md
      - paper-method.md
      - deterministic-emulator.md
      - bayesian-pce.md
      - regression.md
      - polynomial-chaos.md
      - galerkin.md
      - estimators.md
      - inversion.md
      - fields.md
      - simulators.md
  - Background:
      - glossary.md
      - measurements.md
      - references.md
      - architecture.md
  - Reference:  # docs/hooks.py adds a page for each package
      - reference.md
