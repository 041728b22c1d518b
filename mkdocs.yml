site_name: dispertio-jax
site_description: Safe, deterministic motion planning in JAX
strict: true
use_directory_urls: false
exclude_docs: hooks/

nav:
  - Start: index.md
  - tutorial.md
  - choosing.md
  - Robots:
      - vehicles.md
      - arms.md
      - space.md
      - drift.md
      - mujoco.md
  - Planning:
      - search.md
      - timing.md
      - process.md
      - replanning.md
      - floor.md
      - service.md
      - jax.md
      - guarantees.md
      - formats.md
  - Your own:
      - systems.md
      - extending.md
  - Reference:
      - api.md
      - arguments.md
      - reference/dispertio_jax.md
      - reference/planning.md
      - reference/systems.md
      - reference/plot.md
      - reference/export.md
      - reference/evaluation.md
      - examples.md
  - Results:
      - performance.md
      - performance_tables.md
      - evaluation.md
      - evaluation_tables.md
  - architecture.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

extra_css: [manual.css]

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 2}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

hooks: [docs/hooks/pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # Not the checkout: only once installed do `planning` and `systems` have their real names.
          paths: [docs]
          options:
            extensions: [docs/hooks/reference.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
