project(
  'qnipm', 'c', 'cython',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('qnipm/_kernels')

# Every folder of the package may hold the bytecode of an editable install.
folders = run_command(py, '-c', 'import os; print(*next(os.walk("qnipm"))[1])', check: true).stdout().split()
left_out = ['_kernels', '__pycache__']
foreach folder : folders
  left_out += folder / '__pycache__'
endforeach
install_subdir('qnipm', install_dir: py.get_install_dir(), install_tag: 'python-runtime', exclude_directories: left_out)
