project(
  'qnipm', 'c', 'cython',
  version: files('qnipm/VERSION'),
  license: 'MIT',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

# The kernels pass 32-bit integers to SciPy's BLAS.
is_ilp64 = 'import scipy; print(scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64", False))'
if run_command(py, '-c', is_ilp64, check: true).stdout().strip() == 'True'
  error('qnipm needs a SciPy whose cython_blas takes 32-bit integers, as those on PyPI do; this one takes 64-bit ones')
endif

subdir('qnipm/_kernels')

# Every folder of the package may hold the bytecode of an editable install.
folders = run_command(py, '-c', 'import os; print(*next(os.walk("qnipm"))[1])', check: true).stdout().split()
left_out = ['_kernels', '__pycache__', 'takeover/startup/__pycache__']
foreach folder : folders
  left_out += folder / '__pycache__'
endforeach
install_subdir('qnipm', install_dir: py.get_install_dir(), install_tag: 'python-runtime', exclude_directories: left_out)
