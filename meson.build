project(
  'qnipm', 'c', 'cython',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('qnipm/_kernels')

install_subdir(
  'qnipm',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: [
    '_kernels', '__pycache__', 'blocks/__pycache__', 'factor/__pycache__', 'interfaces/__pycache__', 'io/__pycache__',
    'ipm/__pycache__', 'jacobian/__pycache__', 'kkt/__pycache__', 'prepare/__pycache__',
  ],
)
