site_name: blocklik
site_description: Covariance estimation for large spatial data
strict: true
use_directory_urls: false # so that site/index.html opens with no server
exclude_docs: hooks.py
hooks: [docs/hooks.py]
watch: [CHANGELOG.md, src]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # web fonts would come from another host
  palette: {primary: blue grey, accent: teal}
  features: [navigation.sections, navigation.footer, content.code.copy, toc.integrate]
extra_css: [style.css]

markdown_extensions:
  - sane_lists
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^(declarations|declared|covariance_at|moments|product|diagonal)$"] # these are internal
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Home: index.md
      - tutorial.md
      - choosing.md
      - results.md
  - Guides:
      - init.md
      - own-data.md
      - grids.md
      - time.md
      - nongaussian.md
      - analysis.md
      - api.md
      - conversions.md
      - clusters.md
      - troubleshooting.md
  - Reference:
      - config.md
      - outputs.md
      - methods.md
      - reference.md
  - Measurements:
      - benchmarks.md
      - accuracy.md
      - reproduction.md
      - simulation-study.md
      - The study's full tables: study/efficiency.md
      - data-sources.md
  - Project:
      - architecture.md
      - extending.md
      - CHANGELOG.md
