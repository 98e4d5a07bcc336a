site_name: pyclnc
docs_dir: ../../build/pages
site_dir: ../../build/site
use_directory_urls: false
exclude_docs: |
  docs/site/
  *.py
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - Home: README.md
  - Worked examples:
      - The BSE trial in Python: vignettes/1-bse-python.md
      - The BSE trial in R: vignettes/2-bse-r.md
      - vignettes/3-which-estimator.md
      - vignettes/4-planning.md
      - The Illinois trial: vignettes/5-illinois.md
      - A therapy trial: vignettes/6-therapy-trial.md
  - Manual:
      - docs/method.md
      - docs/data.md
      - docs/plans.md
      - docs/report.md
      - docs/wording.md
      - docs/reference.md
      - docs/shell.md
      - docs/r.md
  - Evidence:
      - docs/paper.md
      - docs/validation.md
      - docs/performance.md
  - Project:
      - docs/upgrading.md
      - docs/contributing.md
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3}
hooks: [formulas.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
