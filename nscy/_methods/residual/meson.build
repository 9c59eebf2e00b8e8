py.extension_module(
  'compiled', 'compiled.pyx', kwargs: extension, subdir: 'nscy/_methods/residual', override_options: no_hot_loops,
)
