# Build with "mkdocs build --strict". The site works from its folder, and asks nothing of the network.
site_name: telmops
site_description: Nonlinear random vibration and reliability of OpenSees models
copyright: © the telmops developers, under the BSD 3-Clause licence
use_directory_urls: false

exclude_docs: |
  *.py
  __pycache__/

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - What is the risk at my site?:
      - Risk at a site: assess.md
      - A whole assessment: assessment.md
      - Records and one hazard curve: risk.md
  - How likely under this motion?:
      - Tutorial: tutorial.md
      - Ground motion: ground-motion.md
      - Records: records.md
      - Guided sampling: guided.md
      - TELM: telm.md
      - Theory of TELM: theory.md
      - Simulation: simulation.md
      - GM-ELM: gm-elm.md
  - What is the worst motion?:
      - The worst spectrum: critical-psd.md
  - Your model:
      - Your script: scripts.md
      - Responses, units and steps: models.md
      - Uncertain structures: uncertain.md
  - How far to trust it:
      - Accuracy: accuracy.md
      - Performance: performance.md
      - Engines: engines.md
      - Limits: limits.md
  - Reference:
      - Studies and commands: study.md
      - Storage and clusters: storage.md
      - Gallery: gallery.md
      - API: api.md
      - Bibliography: bibliography.md
      - A map of the code: contributing.md

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

extra_css: [site/style.css]
hooks: [docs/site/equations.py, docs/site/reference.py]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
