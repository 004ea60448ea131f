site_name: pymc-frechet
theme:
  name: mkdocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
nav:
  - Start: index.md
  - Guides:
      - For the PyMC modeller: modeller.md
      - For the engineer: engineer.md
      - Machines that are repaired: repairs.md
      - For the hydrologist: hydrologist.md
      - For the statistician: statistician.md
      - Choosing a family: choosing.md
      - Predictions, populations and scores: prediction.md
      - A family of your own: new-family.md
  - Reference:
      - Terms, and other packages: glossary.md
      - Data formats: data.md
      - Families: families.md
      - Formulas and groups: formulas.md
      - Priors and sampling: priors.md
      - Command line: cli.md
      - API: api.md
  - Evidence:
      - An example for each paper: examples.md
      - The papers: papers.md
      - Validation: validation.md
      - Performance: performance.md
  - Architecture: architecture.md
hooks:
  - docs/make_plots.py
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            docstring_style: numpy
            filters:
              - "!^_[^_]"
              - "!^(of_fleet|best_method|has_one_fit|facts_at|doubts_on_cutoff|unfailed|known_shapes)$"
              - "!^(.*_draws|.*_laws?|laws_of_the_living|(unbounded_)?limits)$"
