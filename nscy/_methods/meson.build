py.extension_module('papers', 'papers.pyx', kwargs: lightest, subdir: 'nscy/_methods')
