py.extension_module(
  'compiled', 'compiled.pyx', kwargs: extension, subdir: 'nscy/_recording/tape',
  # A choice between two numbers vectorizes only if comparing them may not trap.
  c_args: cc.get_supported_arguments('-fno-trapping-math'),
)
