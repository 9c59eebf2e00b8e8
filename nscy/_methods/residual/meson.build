py.extension_module('compiled', 'compiled.pyx', kwargs: lightest, subdir: 'nscy/_methods/residual')
