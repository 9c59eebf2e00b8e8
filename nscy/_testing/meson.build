py.extension_module(
  'compiled', 'compiled.pyx', kwargs: extension, subdir: 'nscy/_testing',
  override_options: ['optimization=0'],
)
