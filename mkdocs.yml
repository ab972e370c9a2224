site_name: busenv
site_description: A Gymnasium environment for controlling buses
use_directory_urls: false  # so that the pages also open straight from the disk
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]
watch: [busenv, agents, baselines, CHANGELOG.md, CONTRIBUTING.md]

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/train-an-agent.md
      - tutorials/score-a-policy.md
      - tutorials/publish-a-result.md
      - tutorials/a-bad-day.md
      - tutorials/try-your-line.md
      - tutorials/weigh-the-remedies.md
  - The simulation:
      - model.md
      - Incidents and orders: bad-days.md
      - environments.md
      - scenarios.md
      - timetables.md
      - viewer.md
  - Controlling the buses:
      - policies.md
      - own-policies.md
      - training.md
      - trainers.md
      - any-route.md
      - benchmark.md
      - suite.md
  - Your own line:
      - positions.md
      - diagnosis.md
      - gtfs.md
      - ridership.md
      - calibration.md
      - compare.md
  - Results:
      - leaderboard.md
      - study.md
      - real-lines.md
      - validation.md
      - speed.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - Python API:
          - reference/index.md
          - reference/environments.md
          - reference/scenarios.md
          - reference/policies.md
          - reference/training.md
          - reference/evaluation.md
          - reference/importing.md
          - reference/positions.md
  - The project:
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the default fonts come from the network
  icon: {logo: material/bus}
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [assets/site.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as code hosts do
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            docstring_section_style: list
            line_length: 80
            docstring_options: {warn_missing_types: false}
