site_name: jaxcirc
strict: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/site_pages.py]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            extensions: ["scripts/site_pages.py:FencedExamples"]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Solving:
      [interface.md, own-problems.md, recipes.md, least-squares.md, hybrids.md, jax.md, coming-from.md]
  - Comparing:
      [sweeps.md, analysis.md, plots.md, importing.md, outside.md, tuning.md, bias.md, competition.md,
       papers.md, clusters.md]
  - Algorithms:
      - algorithms.md
      - algorithms/auto.md
      - algorithms/acsa.md
      - algorithms/csbo.md
      - algorithms/bho.md
      - algorithms/lfo.md
      - algorithms/baselines.md
      - algorithms/peers.md
      - algorithms/rivals.md
      - writing-an-algorithm.md
  - Reference: [api.md, problems.md, real-world.md, problem-list.md, results-format.md, speed.md, CHANGELOG.md]
  - Development: [architecture.md, contributing.md]
