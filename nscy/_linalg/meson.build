py.extension_module('compiled', 'compiled.pyx', kwargs: extension, subdir: 'nscy/_linalg')
