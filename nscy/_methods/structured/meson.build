py.extension_module('compiled', 'compiled.pyx', kwargs: light, subdir: 'nscy/_methods/structured')
