site_name: Overhaul
site_description: When to revise each compressor and gas turbine, what it will cost, and which spares to hold
strict: true
use_directory_urls: false # so that its links work from a folder
hooks: [tools/site_pages.py]

theme:
  name: readthedocs
  highlightjs: false # so that the site needs no network
extra_css: [site.css]

plugins: [search]

markdown_extensions:
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - concepts.md
  - tutorial.md
  - Guides:
      - guides/data.md
      - guides/laws.md
      - guides/intervals.md
      - guides/calendar.md
      - guides/jobs.md
      - guides/updating.md
      - guides/spares.md
      - guides/what-if.md
      - guides/python.md
      - troubleshooting.md
  - Worked cases:
      - cases/pipeline.md
      - cases/lng.md
      - cases/peaker.md
      - cases/engines.md
      - cases/work-orders.md
  - Methods:
      - methods/laws.md
      - methods/cycle.md
      - methods/intervals.md
      - methods/calendar.md
      - methods/spares.md
      - methods/sources.md
  - Reference:
      - reference/tables.md
      - reference/formats.md
      - reference/commands.md
      - reference/messages.md
      - reference/solvers.md
      - reference/functions.md
      - reference/results.md
  - The project:
      - performance.md
      - changelog.md
      - architecture.md
