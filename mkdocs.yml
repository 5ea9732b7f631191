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
  - Start:
      - Tutorial: tutorial.md
      - Theory: theory.md
      - Which method: methods.md
      - Gallery: gallery.md
  - Set up a problem:
      - Your script: scripts.md
      - Models and responses: models.md
      - Ground motion: ground-motion.md
      - Records: records.md
  - Methods:
      - Risk at a site: assess.md
      - Guided sampling: guided.md
      - TELM: telm.md
      - Simulation: simulation.md
      - Uncertain structures: uncertain.md
      - Records and hazard curves: risk.md
      - GM-ELM: gm-elm.md
      - Critical spectra: critical-psd.md
  - How far to trust it:
      - Accuracy: accuracy.md
      - Performance: performance.md
      - Engines: engines.md
      - Limits: limits.md
  - Reference:
      - Studies and commands: study.md
      - Storage and clusters: storage.md
      - API: api.md
      - Bibliography: bibliography.md
      - Contributing: contributing.md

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
