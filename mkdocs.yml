site_name: everest-spsa
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Tutorials: [tutorial.md, tutorial-horizontal.md, tutorial-existing.md, existing-config.md]
  - Using it:
      - studies.md
      - check.md
      - verify.md
      - report.md
      - paths.md
      - campaign.md
      - existing-wells.md
      - ensembles.md
      - cluster.md
      - running.md
      - simulators.md
      - troubleshooting.md
      - limits.md
      - upgrading.md
  - Reference:
      - commands.md
      - wells.md
      - prices.md
      - controls.md
      - options.md
      - steps.md
      - files.md
      - glossary.md
  - Method: [default-search.md, features.md, method.md, architecture.md]
  - Measurements:
      - benchmarks/search.md
      - benchmarks/paths.md
      - benchmarks/decks.md
      - benchmarks/paper.md
      - costs.md
