executable('portico-sparse-store', 'sparse_store.cpp',
  include_directories: tree_headers, dependencies: [config_dep, storage_dep])
