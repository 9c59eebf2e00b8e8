project(
  'nscy', 'c',
  version: '0.2.0',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

# In `project`, Cython's slow trial compilation would be made twice, once for each machine.
add_languages('cython', native: false)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

checked = get_option('checks') ? 'True' : 'False'
add_project_arguments(
  '-3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
  '-Xbinding=False',
  '-Xemit_code_comments=False',
  language: 'cython',
)
add_project_arguments(
  # -fopenmp-simd lets marked sums vectorize; it starts no threads and links no library.
  cc.get_supported_arguments('-fopenmp-simd', '-fno-math-errno', '-ffp-contract=fast'),
  '-DNPY_NO_DEPRECATED_API=NPY_1_23_API_VERSION',
  get_option('checks') ? [] : ['-DCYTHON_WITHOUT_ASSERTIONS'],
  language: 'c',
)

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

subdir('nscy')
