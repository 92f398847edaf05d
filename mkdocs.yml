site_name: everest-spsa
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - guide.md
  - Reference:
      - init.md
      - wells.md
      - existing-wells.md
      - prices.md
      - config.md
      - running.md
      - verify.md
      - results.md
      - data.md
      - steps.md
      - files.md
      - limits.md
      - upgrading.md
  - Methods: [method.md, default-search.md, coarse.md]
  - architecture.md
  - Benchmarks:
      - benchmarks/paper.md
      - benchmarks/search.md
      - benchmarks/coarse.md
      - benchmarks/decks.md
