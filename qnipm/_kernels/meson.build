kernels = {
  'core': [
    'active', 'blocks', 'noise', 'optimality', 'plain', 'scaling', 'space', 'sparse', 'thread_pool', 'units', 'vectors',
  ],
  'derivatives': ['adjoint', 'face', 'storage'],
  'compiled': ['dense_system', 'loop', 'members', 'single', 'sparse_system', 'system'],
  'factor': ['backsolve', 'graph', 'ldl', 'ordering', 'panels', 'peeling'],
  'kkt': ['dense', 'gradients', 'krylov', 'normal', 'reduced'],
  'jacobian': ['newton', 'secant', 'selection'],
  'prepare': ['centring', 'duplicates', 'editable', 'folding', 'postsolve', 'presolve', 'standard', 'substitution'],
  'io': ['lp', 'mps', 'text'],
  'ipm': ['clipping', 'residuals', 'start', 'steps'],
  'vertex': ['bordered', 'lists', 'markowitz', 'pushes'],
}

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
cc = meson.get_compiler('c')
c_args = ['-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION']
# No -ffast-math: the kernels rely on infinities and NaN.
c_args += cc.get_supported_arguments('-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast')
cython_args = [
  '-I', meson.project_source_root(),
  '-X', 'language_level=3,cdivision=True,initializedcheck=False,auto_pickle=False,binding=False',
]

py.install_sources('__init__.py', subdir: 'qnipm/_kernels')
foreach layer, names : kernels
  py.install_sources(layer / '__init__.py', subdir: 'qnipm/_kernels' / layer)
  foreach name : names
    py.install_sources(layer / name + '.pyi', subdir: 'qnipm/_kernels' / layer)
    py.extension_module(
      name, layer / name + '.pyx', c_args: c_args, cython_args: cython_args, include_directories: '.',
      dependencies: cc.find_library('m', required: false), install: true, subdir: 'qnipm/_kernels' / layer,
    )
  endforeach
endforeach
