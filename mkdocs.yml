site_name: vqite_qiskit
strict: true
theme: readthedocs
exclude_docs: "*.py"
hooks: [docs/site_pages.py]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            docstring_options: { warnings: false }  # one entry may explain several arguments
nav:
  - index.md
  - start.md
  - method.md
  - Problems: [problems.md, files.md, molecules.md, hubbard.md, cuts.md]
  - Tasks: [shots.md, search.md, lattices.md, staircases.md, long.md, sqd.md, excited.md, spectra.md, evolution.md, dynamics.md, non-hermitian.md, thermal.md, reading.md, hardware.md, runs.md, studies.md]
  - Your own parts:
      - own-parts.md
      - Download the notebook: notebooks/11_your_own_regularizer.ipynb
  - Checks: [warnings.md, paper.md, speed.md]
  - Reference: [api.md, docstrings.md, config.md, qiskit-algorithms.md]
  - Development: [architecture.md, CONTRIBUTING.md]
