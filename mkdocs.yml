site_name: levyjax
site_description: Option pricing under Lévy models in JAX
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            # A class lists its fields under "Args", and their types are in its signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: ["docs/site_hooks.py:FenceExamples"]
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
nav:
  - index.md
  - tutorial.md
  - Pricing:
      - models.md
      - contracts.md
      - markets.md
      - pairings.md
      - greeks.md
      - volatility.md
      - exotics.md
      - regimes.md
      - spreads.md
      - rough_heston.md
  - Fitting:
      - quotes.md
      - calibration.md
      - cli.md
  - Methods:
      - methods.md
      - sinh.md
      - american.md
      - stepping.md
      - continuous.md
      - simulation.md
  - Running it:
      - first-answer.md
      - devices.md
      - benchmarks.md
  - reference.md
  - architecture.md
  - testing.md
  - upgrading.md
