site_name: tepga
site_description: Transmission expansion planning under uncertainty
use_directory_urls: false  # so that the built pages open from disk; their search needs `mkdocs serve`

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from a third party
extra_css: [site.css]
plugins: [search]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/own-grid.md
      - how-to/options.md
      - how-to/scenarios.md
      - how-to/security.md
      - how-to/futures.md
      - how-to/ac.md
      - how-to/pareto.md
      - how-to/long-runs.md
      - how-to/research.md
  - Reference:
      - reference/commands.md
      - reference/check.md
      - reference/connect.md
      - reference/study.md
      - reference/result.md
      - reference/report.md
      - reference/python.md
  - File formats:
      - reference/case-format.md
      - reference/scenario-tables.md
      - reference/matpower.md
      - reference/psse.md
      - reference/cgmes.md
      - reference/pandapower.md
      - reference/pypsa.md
      - reference/rts-gmlc.md
      - reference/geojson.md
  - Mathematics:
      - mathematics.md
      - methods.md
      - limits.md
  - Project:
      - benchmarks.md
      - papers.md
      - architecture.md
