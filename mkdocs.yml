site_name: qnipm
strict: true
nav:
  - A first solve: index.md
  - The problem: problem.md
  - Settings: settings.md
  - Results and statuses: results.md
  - Models that change: resolving.md
  - Several objectives: objectives.md
  - Dense problems and batches: dense.md
  - Gradients: gradients.md
  - From infeasible to repaired: infeasible.md
  - Vertices and ranges: questions.md
  - Stochastic programs: stochastic.md
  - Interfaces: interfaces.md
  - Files and the command: files.md
  - Reference: reference.md
  - Methods: methods.md
  - Modified Newton: modified-newton.md
  - PDCO: pdco.md
  - Matrix-free: matrix-free.md
  - Blocks and MPI: blocks.md
  - Benchmarks: benchmarks.md
  - The papers' experiments: papers.md
  - Architecture: architecture.md
  - One LP through the stages: walkthrough.md
  - Contributing: contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            allow_inspection: false
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
