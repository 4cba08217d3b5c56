# `make docs` builds the site. It loads nothing from the network: keep it so.
site_name: voxel-dg
site_description: Two immiscible fluids in the pore space of a micro-CT image
strict: true
use_directory_urls: false  # so that site/index.html opens without a server

nav:
  - Start here:
      - index.md
      - Install: install.md
      - Tutorial: tutorial.md
      - Guides: guides.md
  - How to:
      - Read a scan: images.md
      - Analyse a core: scal.md
      - Model water below the voxel: subvoxel.md
      - Inject mercury: mercury.md
      - Write tables and compare: tables.md
      - Measure two fluids: measure.md
      - Flood a rock: two-phase.md
      - Measure curves in time: laboratory.md
      - Choose parameters: parameters.md
      - Run and resume: runs.md
      - View and report: viewing.md
      - Use Python and UFL: python.md
  - Gallery: gallery/index.md
  - Theory:
      - The scheme: method.md
      - Fluids at rest: equilibrium.md
  - Validation:
      - Accuracy: validation.md
      - Performance: performance.md
  - Reference:
      - Commands: commands.md
      - Case file: case-file.md
      - voxel_dg: api/voxel_dg.md
      - voxel_dg.analysis: api/analysis.md
      - meshing: api/meshing.md
      - Architecture: architecture.md
      - Contributing: CONTRIBUTING.md
      - Changelog: CHANGELOG.md

not_in_nav: gallery/*
exclude_docs: out*/  # what the notebook writes
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/cube-outline
  palette:
    primary: blue grey
    accent: deep orange
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs]
extra_css: [styles/site.css]

markdown_extensions:
  - admonition
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [scripts/site/pages.py, scripts/site/formulas.py, scripts/site/keys.py]
watch: [demos, meshing, voxel_dg, CONTRIBUTING.md]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/site/examples.py]
            preload_modules: [meshing]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
