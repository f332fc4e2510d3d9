site_name: certinv-gym
site_description: Inventory environments, and a hard service-level guarantee for any agent
use_directory_urls: false  # so that the built pages open without a server
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, CONTRIBUTING.md, notebooks/README.md, certinv_gym]

theme:
  name: material
  font: false  # the pages load nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top]

extra_css: [wide.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {returns_multiple_items: false}
            filters: ["!^_", "!^certinv_", "!^(for_single_stage|moved_to|step_once|windows_before)$"]  # not public
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - Certify my trained agent: certify-my-agent.md
      - Benchmark my policy: benchmark-my-policy.md
      - Certify a depot and its stores: certify-a-depot.md
      - Read a backtest: read-a-backtest.md
      - The course: notebooks/README.md
  - How-to guides:
      - Choose a promise: promises.md
      - Train by gradient: learning.md
      - Train with Stable-Baselines3: sb3.md
      - Train with other libraries: other-libraries.md
      - Certify your own environment: own-environment.md
      - Certify a supply chain: chains.md
      - Certify a supply network: networks.md
      - Backtest your own data: own-data.md
      - Certify real orders: real-orders.md
      - Contribute: CONTRIBUTING.md
  - Explanation:
      - How the guard works: guard.md
      - The guarantee and its proofs: guarantee.md
      - The paced methods: paced.md
      - The paper: paper.md
      - Compared with other packages: comparison.md
      - Architecture: architecture.md
  - Reference:
      - Glossary: glossary.md
      - Environments: environments.md
      - Wrappers: wrappers.md
      - Benchmarking: benchmarking.md
      - Demand files: files.md
      - Results: results.md
      - Leaderboards: leaderboards.md
      - API:
          - certinv_gym: api/certinv_gym.md
          - environments: api/environments.md
          - agents: api/certinv_gym.agents.md
          - agents.sb3: api/certinv_gym.agents.sb3.md
          - demand: api/certinv_gym.demand.md
          - evaluation: api/certinv_gym.evaluation.md
          - plots: api/certinv_gym.plots.md
          - wrappers: api/certinv_gym.wrappers.md
          - wrappers.vector: api/certinv_gym.wrappers.vector.md
