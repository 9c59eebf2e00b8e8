py.extension_module(
  'papers', 'papers.pyx', kwargs: extension, subdir: 'nscy/_methods', override_options: no_hot_loops,
)
