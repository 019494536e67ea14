# `make docs` builds this site. The hooks gather the pages and the navigation, so neither is listed here.
site_name: arteo
site_dir: out/docs
use_directory_urls: false
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false  # or it would load fonts from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

strict: true
validation:
  links: {not_found: warn, anchors: warn, absolute_links: warn, unrecognized_links: warn}

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that the pages have in the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typing]
          options:
            heading_level: 1
            show_root_heading: true
            show_if_no_docstring: true
            show_source: false
            show_bases: false
            show_attribute_values: false
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            members_order: source
