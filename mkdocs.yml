site_name: jaxcpd
use_directory_urls: false  # so that the pages open from a folder
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
extra_css: [tables.css]
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_bases: false
            group_by_category: false
            merge_init_into_class: true
            show_submodules: true
            show_if_no_docstring: true
            inherited_members: true
            filters: ["!^_"]
nav:
  - index.md
  - Guides: [detect.md, files.md, triage.md, fitting.md, streams.md, accelerators.md]
  - The paper: [research.md, method.md, theory.md]
  - Model cards: [detect-network.md, stream-network.md]
  - Reference: [results.md, data.md, api.md, contributing.md]
