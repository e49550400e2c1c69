# How Sphinx shows docstrings. It is not in _config.yml, so that older copies of the book have it too.
add_module_names: false
autodoc_member_order: bysource
autodoc_preserve_defaults: true
autodoc_typehints: none  # the docstrings give the types, in words
default_role: code  # so that `name` reads as it does in the book's Markdown
toc_object_entries: false

# Sections stay plain text. As links, types from other libraries would lead nowhere.
napoleon_google_docstring: false
napoleon_use_param: false
napoleon_use_rtype: false
napoleon_custom_sections: [[Attributes, params_style]]
nitpick_ignore_regex: [["py:exc", ".*"]]
