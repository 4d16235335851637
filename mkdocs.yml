site_name: meshtrack
site_dir: build/docs
strict: true
use_directory_urls: false  # so that the pages open without a web server

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host; Pygments colours the code instead
  navigation_depth: 3

extra_css: [style.css]

markdown_extensions:
  - codehilite: { noclasses: true, guess_lang: false }
  - toc: { permalink: true }

nav:
  - Contents: index.md
  - install.md
  - containers.md
  - Tutorials:
      - tutorials/flat.md
      - tutorials/paper.md
      - tutorials/python.md
  - home.md
  - How to:
      - planning.md
      - by-hand.md
      - sensors.md
      - Sensor guides:
          - sensors/ld2450.md
          - sensors/esphome.md
          - sensors/ti-mmwave.md
          - sensors/nmea.md
          - sensors/ld06.md
          - sensors/cameras.md
      - running.md
      - deploy.md
      - security.md
      - calibrate.md
      - dashboard.md
      - counts.md
      - feeds.md
      - recording.md
      - tracking.md
      - simulation.md
      - study.md
      - extending.md
  - Reference:
      - reference/commands.md
      - reference/site-file.md
      - reference/scenario-file.md
      - reference/python.md
      - reference/data.md
      - reference/metrics.md
      - reference/http.md
      - reference/protocol.md
  - Explanation:
      - explanation/architecture.md
      - explanation/filters.md
      - explanation/presence.md
      - explanation/bound.md
      - explanation/failures.md
      - explanation/limits.md
      - performance.md
  - glossary.md
