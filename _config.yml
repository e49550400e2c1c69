# `covlib build` and `jupyter-book build .` both run the notebooks, lay them beside the pages of book/
# and compile that folder. Paths here are within it. Every page loads all the CSS and JS of _static.
title: Italy's first wave, recomputed
author: The covlib authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [downloads]
execute:
  execute_notebooks: "off"
html:
  favicon: _static/icon.svg
latex:
  use_jupyterbook_latex: false  # it makes Sphinx search every page for figures to number
parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, substitution]
sphinx:
  config:
    # Listed in full to leave out sphinx_thebe, which loads a script from outside.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx-mathjax-offline
      - covlib.publishing.extension
    html_static_path: [_static]
    html_copy_source: false
    html_context: {default_mode: auto}
    html_theme_options: {navbar_persistent: [], use_download_button: false}
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_ipywidgets_js: {}
    nb_render_markdown_format: myst
    numfig: false
    suppress_warnings: [myst.domains]
