site_name: qikpp
site_description: Fast k-means on a CPU
site_dir: build/site
use_directory_urls: false  # So that the site can be opened from the disk.
strict: true
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__
  figures.json
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - Home: index.md
  - tutorial.md
  - which-call.md
  - switching.md
  - benchmarks.md
  - Recipes:
      - recipes/vector-index.md
      - recipes/near-duplicates.md
      - recipes/semantic-ids.md
      - recipes/serving.md
      - recipes/delivery-zones.md
      - recipes/customer-segments.md
  - Manual:
      - clustering.md
      - choosing-k.md
      - labelling.md
      - size-limits.md
      - streams.md
      - codebooks.md
      - seeding.md
      - inputs.md
      - scikit-learn.md
      - live-index.md
      - command-line.md
      - file-formats.md
      - dask.md
      - cpp.md
      - platforms.md
  - The paper:
      - paper.md
      - estimates.md
      - quantum.md
      - approximation-scheme.md
  - Inside:
      - algorithm.md
      - search.md
      - fitting.md
      - architecture.md
  - Reference:
      - reference.md
      - cpp-reference.md
      - index-file.md
      - model-file.md
