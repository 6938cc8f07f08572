# Zensical builds the manual from this file.
site_name: jaxcal
site_description: Bayesian calibration of global 21-cm radiometers
theme:
  font: false
  features: [content.code.copy, navigation.sections]
exclude_docs: "*.py"
validation:
  invalid_links: true
  invalid_link_anchors: true
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            merge_init_into_class: true
            members_order: source
            filters: public
nav:
  - index.md
  - Tutorials: [tutorial.md, your-instrument.md, season.md]
  - Guides:
      - raw-measurements.md
      - noise.md
      - sky-errors.md
      - systematics.md
      - drift.md
      - verdict.md
      - assess.md
      - methods.md
      - many-skies.md
      - instruments.md
      - sky.md
      - export.md
      - gradients.md
  - Reference: [glossary.md, model.md, command-line.md, run-file.md, file-formats.md, outputs.md, plots.md, api.md]
  - Results: [edges-verdict.md, real-cables.md, paper.md, validation.md, performance.md]
  - Internals: [internals.md, contributing.md]
