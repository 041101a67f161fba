site_name: jaxcpd
use_directory_urls: false  # so that the pages open from a folder
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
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
            show_submodules: true
            show_docstring_description: true
nav:
  - index.md
  - Guides: [choosing.md, files.md, results.md, triage.md, given.md, fitting.md, streams.md, batches.md, accelerators.md]
  - The paper: [research.md, method.md, theory.md, reproduction.md]
  - The networks: [decision.md, stream-network.md, training.md]
  - Measurements: [accuracy.md, stream-results.md, speed.md, data.md]
  - Reference: [api.md, reference.md, architecture.md]
