site_name: fastgeo
strict: true
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
theme: {name: material, font: false, features: [navigation.sections, content.code.copy]}
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocs-jupyter: {execute: true, allow_errors: false, include: ["*.ipynb"], cache: false}
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            extensions: ["docs/hooks.py:Signatures"]
            filters: ["!^_"]
nav:
  - index.md
  - Guides:
      - guides/modelling.md
      - guides/strong_bodies.md
      - guides/real_files.md
      - guides/bouguer.ipynb
      - guides/osborne.ipynb
      - guides/basin.ipynb
      - guides/large_surveys.md
      - guides/synthetic_surveys.md
      - guides/geology.md
      - guides/spectra.md
      - guides/laterite.ipynb
      - guides/radar.md
      - guides/inversion.md
      - guides/topography.md
      - guides/autodiff.md
      - guides/simpeg.md
      - guides/plots.md
      - guides/scenarios.md
      - guides/migrating.md
  - Gallery:
      - gallery/simple_bodies.ipynb
      - gallery/geology.ipynb
      - gallery/synthetic_surveys.ipynb
      - gallery/dispersion.ipynb
      - gallery/body_fit.ipynb
      - gallery/voxel_inversion.ipynb
      - gallery/spectrum_fit.ipynb
  - Reference:
      - reference/conventions.md
      - reference/inputs.md
      - reference/sources.md
      - reference/demagnetization.md
      - reference/earth.md
      - reference/equivalent_sources.md
      - reference/dispersion.md
      - reference/coils.md
      - reference/soils.md
      - reference/formats.md
      - reference/api.md
      - reference/physics.md
      - reference/performance.md
      - reference/architecture.md
