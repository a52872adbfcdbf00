site_name: scuc_lab
site_description: Day-ahead unit commitment on a full AC network, secure against N-1 outages
strict: true
exclude_docs: "*.py"
hooks: [docs/mathematics.py]
extra_css: [site.css]
theme:
  name: material
  font: false  # it would come from the internet
  palette: {primary: blue grey}
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]
nav:
  - Home: index.md
  - A first study: tutorial.md
  - How to:
      - Use the dashboard and the course: dashboard.md
      - Study a real system: real-system.md
      - Import a network: importing.md
      - Choose how secure to be: security.md
      - Schedule a line's maintenance: maintenance.md
      - Compare variants: variants.md
      - Check another tool's schedule: checking.md
      - Study double outages, voltage devices and market power: planning.md
      - Add a carbon price or a CO2 cap: carbon.md
      - Add a constraint of your own: constraints.md
      - Add storage, DC lines and reserve: resources.md
      - Simulate days, real time and scenarios: simulation.md
      - Run sweeps, and use a cluster: cluster.md
      - Use another solver, or export the master: solvers.md
  - The method:
      - The equations: equations.md
      - How a case is solved: method.md
      - The proved bound: bound.md
      - Performance: performance.md
  - Reference:
      - Glossary: glossary.md
      - Commands and Python: usage.md
      - The case format: case-format.md
      - Results and explanations: results.md
      - Functions and classes: reference.md
  - Contributing: contributing.md
