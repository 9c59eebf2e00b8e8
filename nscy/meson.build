# Python files and stubs are installed as they stand, so a new one needs no entry here.
# -P keeps this folder, whose _typing.py has the name of a standard module, off the path.
not_installed = run_command(
  py, '-P', '-c', '''
import pathlib, sys
for path in pathlib.Path(sys.argv[1]).rglob("*.*"):
    if path.suffix not in (".py", ".pyi", ".typed"):
        print(path.relative_to(sys.argv[1]).as_posix())
''', meson.current_source_dir(), check: true,
).stdout().strip().splitlines()
install_subdir(
  meson.current_source_dir(), install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_files: not_installed,
)
configure_file(
  input: '_version.py.in', output: '_version.py',
  configuration: {'VERSION': meson.project_version()},
  install_dir: py.get_install_dir() / 'nscy', install_tag: 'python-runtime',
)

kernels = static_library(
  'kernels', '_linalg/kernels.c', pic: true, gnu_symbol_visibility: 'hidden',
  # Lets sums be reordered, and nothing else of -ffast-math: NaN and infinity keep their meaning.
  c_args: cc.get_supported_arguments('-fno-signed-zeros', '-fno-trapping-math')
    + (cc.get_argument_syntax() == 'gcc' ? ['-fassociative-math'] : []),
)
headers = include_directories('_linalg', '_methods/default/limited')
long_loops = static_library(
  'long_loops', '_methods/default/limited/long_loops.c',
  pic: true, gnu_symbol_visibility: 'hidden', link_with: kernels, include_directories: headers,
  # Without early scheduling GCC loads an operand again for each product that uses it.
  # Nor does it vectorize a division under a condition, without AVX-512, if that might trap.
  c_args: cc.get_supported_arguments('-fschedule-insns', '-fsched-pressure', '-fno-trapping-math'),
)
core = declare_dependency(
  # A flag, because include_directories refuses a virtual environment inside the source tree.
  compile_args: ['-I' + numpy_include],
  include_directories: headers,
  link_with: [kernels, long_loops],
  dependencies: cc.find_library('m', required: false),
)
# SciPy 1.18 may be built with 64-bit BLAS integers, and names their type.
has_blas_int = run_command(
  py, '-P', '-c', '''
import pathlib, scipy
print("blas_int" in (pathlib.Path(scipy.__file__).parent / "linalg/cython_blas.pxd").read_text())
''', check: true,
).stdout().strip() == 'True'
configure_file(
  input: 'blas_int.pxi.in', output: 'blas_int.pxi',
  configuration: {
    'BLAS_INT': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)
extension = {
  'dependencies': core, 'install': true, 'cython_args': ['-I', meson.current_build_dir()],
}
# Most of a module's C handles Python objects. Optimizing that doubles the build and gains nothing,
# so the long loops are in the C files. A module with no short, hot loops is not inlined either.
is_release = get_option('optimization') == '3'
light = extension + {'override_options': is_release ? ['optimization=1'] : []}
lightest = light + {'c_args': is_release ? cc.get_supported_arguments('-fno-inline') : []}

# The longest to compile come first.
subdir('_methods/default')
subdir('_recording')
subdir('_methods')
subdir('_solve')
subdir('_methods/structured')
subdir('_methods/residual')
subdir('_linalg')
subdir('_differences')
subdir('_testing')
